"""Whatever has changed, a sweep gives the numbers of the code as it is, or refuses."""

import importlib
import io
import pickle
import sys
import warnings

import numba
import numpy as np
import pytest

import crmlib as crm
from crmlib.ensembles import _resume, _survey
from crmlib.ensembles._calls import Plan

# Each part adds to the result of call 1 alone, which a sample of eight calls from 30 passes by.
SOURCE = """
import dataclasses, functools, threading
import lab_constants

D = 1
LOCK = threading.Lock()

@dataclasses.dataclass
class Medium:
    sugar: float = 1
    salt = 1
    def strength(self):
        return self.stock() + self.sugar + self.brine
    @functools.cached_property
    def brine(self):
        return self.salt
    def stock(self):
        return 1

@functools.cache
def cached():
    return 1

@functools.singledispatch  # It cannot be pickled either.
def unused(x):
    return x

def current():
    return D

def run(rng, k):
    from lab_constants import LATE
    with LOCK:
        total = D + lab_constants.RATE + LATE + Medium().strength() + cached()
    return {"x": total if k == 1 else 0}
"""
GRID = {"k": range(30)}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    (tmp_path / "lab.py").write_text(SOURCE)
    (tmp_path / "lab_constants.py").write_text("RATE = LATE = 1")
    monkeypatch.syspath_prepend(tmp_path)
    # Python would mistake two edits of one length and in one second for each other.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    yield importlib.import_module("lab")
    del sys.modules["lab"], sys.modules["lab_constants"]


def digest(function):
    return _resume.digest(Plan(function, {}, 1, 0))


def edit(lab, old, new, reload=True):
    with open(lab.__file__, "w") as file:
        file.write(SOURCE.replace(old, new))
    if reload:
        importlib.reload(lab)


CHANGES = {
    "a module's variable": lambda lab: setattr(lab, "D", 5),
    "a variable of another module": lambda lab: setattr(lab.lab_constants, "RATE", 5),
    "a variable that the call imports": lambda lab: setattr(lab.lab_constants, "LATE", 5),
    "a class attribute": lambda lab: setattr(lab.Medium, "salt", 5),
    "a method called through self": lambda lab: setattr(lab.Medium, "stock", lambda self: 5),
    "a dataclass's default": lambda lab: edit(lab, "float = 1", "float = 50"),
    "a cached function": lambda lab: edit(lab, "():\n    return 1", "():\n    return 70"),
}


@pytest.mark.filterwarnings("ignore:lab.(LOCK|unused) cannot be pickled")
def test_workers_run_the_code_that_the_caller_has(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    seen = set()
    for change in lambda lab: edit(lab, "return 1", "return 9", reload=False), *CHANGES.values():
        change(lab)
        found = crm.sweep(lab.run, {"k": [0, 1]})["x"].sel(k=1).item()
        assert found == lab.run(None, 1)["x"]
        assert found not in seen
        seen.add(found)

    # A copied function goes on sharing the variables of its module.
    cells = {"__name__": "__main__", "lab": lab, "current": lab.current}
    exec("def run(rng, k):\n    lab.D = k\n    return {'x': current()}", cells)
    assert crm.sweep(cells["run"], {"k": [7, 8]})["x"].values.tolist() == [[7], [8]]

    # A module that sweeps as it is imported is not imported again by the workers.
    sweeps = "import crmlib\nwith open(__file__ + '.log', 'a') as log: log.write('once')\n"
    sweeps += "crmlib.sweep(lambda rng: {'x': 1}, replicates=2)"
    (tmp_path / "lab_script.py").write_text(sweeps)
    importlib.invalidate_caches()
    importlib.import_module("lab_script")
    del sys.modules["lab_script"]
    assert (tmp_path / "lab_script.py.log").read_text() == "once"


@pytest.mark.filterwarnings("ignore:.* cannot be pickled")
@pytest.mark.parametrize(
    "reading",
    [
        "globals()['D']",
        "eval('D')",
        "sys.modules['lab_constants'].RATE",
        "importlib.import_module('lab_' + 'constants').RATE",
    ],
)
def test_what_is_reached_by_a_string_counts(lab, tmp_path, monkeypatch, reading):
    own = _survey.own_modules  # Leave out the modules of the tests.
    monkeypatch.setattr(
        _survey, "own_modules", lambda *also: {k: v for k, v in own(*also).items() if "lab" in k}
    )
    run = f"import importlib, sys\ndef run(rng, k): return {{'x': (k == 1) * {reading}}}"
    edit(lab, SOURCE, SOURCE + run)
    crm.sweep(lab.run, GRID, checkpoint=tmp_path / "sweep.db")
    lab.D = lab.lab_constants.RATE = 5
    with pytest.warns(RuntimeWarning), pytest.raises(ValueError, match="different function"):
        crm.sweep(lab.run, GRID, checkpoint=tmp_path / "sweep.db")
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    assert crm.sweep(lab.run, {"k": [0, 1]})["x"].values.tolist() == [[0], [5]]


KINDS = """
import enum, functools, threading
import numba
import lab_constants

LOCKS = {"a": threading.Lock()}
D = 1

class Sugar(enum.Enum):
    GLUCOSE = 6, 180
    def __init__(self, carbons, mass):
        self.mass = mass

class Model:
    rate = 1
    def __init_subclass__(cls, name):
        cls.name = name

class Fast(Model, name="fast"):
    rate = 2

@functools.singledispatch
def order(model):
    return 0

order.register(Fast, lambda model: 1)

@numba.vectorize(["f8(f8)"])
def scale(x):
    return lab_constants.RATE * x

def run(rng, k):
    from . import A
    from .inner.constants import B
    with LOCKS["a"]:
        Model.table = getattr(Model, "table", D)
    found = A, B, Model.table, Sugar.GLUCOSE.mass, Fast.rate, order(Fast())
    return {"x": [*found, scale(k)]}
"""


@pytest.mark.filterwarnings("ignore:.*(LOCKS|order) cannot be pickled")
def test_workers_get_a_package_with_classes_of_many_kinds(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    (tmp_path / "kit/inner").mkdir(parents=True)
    for name, text in {"__init__": "A = 1", "inner/constants": "B = 1", "kinds": KINDS}.items():
        (tmp_path / f"kit/{name}.py").write_text(text)
    importlib.invalidate_caches()
    lab.lab_constants.RATE = 4
    kinds, constants = map(importlib.import_module, ["kit.kinds", "kit.inner.constants"])
    sys.modules["kit"].A, constants.B, kinds.Fast.rate = 2, 3, 1
    kinds.Sugar.GLUCOSE.mass = 198
    try:
        for kinds.D in 5, 6:
            found = crm.sweep(kinds.run, {"k": [1.0]}, replicates=2)["x"].values[0]
            assert found.tolist() == [[2, 3, kinds.D, 198, 1, 1, 4]] * 2
    finally:
        for name in [name for name in sys.modules if name.split(".")[0] == "kit"]:
            del sys.modules[name]


@pytest.mark.parametrize("names", ["xy", "y"])
def test_a_result_that_the_checkpoint_lacks_is_noticed(lab, tmp_path, names):
    crm.sweep(lambda rng: {"x": 1}, checkpoint=tmp_path / "sweep.db")
    with pytest.raises(ValueError, match="changes 'y'"):
        crm.sweep(lambda rng: dict.fromkeys(names, 1), checkpoint=tmp_path / "sweep.db")


def test_a_result_that_the_function_no_longer_gives_is_noticed(lab, tmp_path):
    crm.sweep(lambda rng: {"x": 1, "y": 1}, checkpoint=tmp_path / "sweep.db")
    with pytest.raises(ValueError, match="changes 'y'"):
        crm.sweep(lambda rng: {"x": 1}, checkpoint=tmp_path / "sweep.db")


def test_a_change_to_one_replicate_is_noticed(lab, tmp_path):
    """One stored call for each grid point would miss it."""
    call = {"replicates": 30, "seed": 0, "checkpoint": tmp_path / "sweep.db"}
    draws = crm.sweep(lambda rng: {"x": rng.random()}, **call)["x"].values
    rare = draws[1]
    with pytest.warns(RuntimeWarning), pytest.raises(ValueError, match="replicate 1 changes"):
        crm.sweep(lambda rng: {"x": (x := rng.random()) + (x == rare)}, **call)


@pytest.mark.parametrize("change", CHANGES)
def test_a_checkpoint_notices_a_change_to_one_call(lab, tmp_path, change):
    call = {"grid": GRID, "checkpoint": tmp_path / "sweep.db"}
    crm.sweep(lab.run, **call)
    CHANGES[change](lab)
    with (
        pytest.warns(RuntimeWarning, match="the rest are being run again"),
        pytest.raises(ValueError, match=r"different function.*'k': 1\}, replicate 0 changes 'x'"),
    ):
        crm.sweep(lab.run, **call)


def test_the_package_of_the_function_counts_even_if_it_is_installed(lab, tmp_path):
    (tmp_path / "lab-1.0.dist-info").mkdir()
    call = {"grid": GRID, "checkpoint": tmp_path / "sweep.db"}
    crm.sweep(lab.run, **call)
    lab.D = 5
    with pytest.warns(RuntimeWarning), pytest.raises(ValueError, match="different function"):
        crm.sweep(lab.run, **call)


def test_a_cached_function_of_a_notebook_counts(lab, tmp_path):
    cells = {"__name__": "__main__", "D": 1}
    exec("import functools\n@functools.cache\ndef rate(): return D", cells)
    run = eval("lambda rng, k: {'x': rate() * (k == 1)}", cells)
    crm.sweep(run, GRID, checkpoint=tmp_path / "sweep.db")
    cells["D"] = 5
    cells["rate"].cache_clear()
    with pytest.warns(RuntimeWarning), pytest.raises(ValueError, match="different function"):
        crm.sweep(run, GRID, checkpoint=tmp_path / "sweep.db")


def test_a_numba_function_is_copied_with_what_it_reads(lab):
    def make():
        rate = numba.njit(eval("lambda: lab_constants.RATE", vars(lab)))
        return lambda: rate()

    before = digest(make())
    assert digest(make()) == before
    lab.lab_constants.RATE = 5
    assert digest(make()) != before


def test_a_file_that_was_edited_before_the_sweep_and_reloaded_after_it(lab, tmp_path):
    edit(lab, "D + ", "3 * D + ", reload=False)
    crm.sweep(lab.run, {"k": [1]}, checkpoint=tmp_path / "sweep.db")
    importlib.reload(lab)
    with pytest.raises(ValueError, match="different function"):
        crm.sweep(lab.run, {"k": [1]}, checkpoint=tmp_path / "sweep.db")


def test_a_harmless_change_is_checked_once(lab, tmp_path):
    call = {"grid": GRID, "checkpoint": tmp_path / "sweep.db"}
    first = crm.sweep(lab.run, **call)
    edit(lab, "D + ", "1 * D + ")
    with pytest.warns(RuntimeWarning, match="the rest are being run again"):
        assert crm.sweep(lab.run, **call).identical(first)
    importlib.reload(lab)
    with warnings.catch_warnings(action="error"):
        assert crm.sweep(lab.run, **call).identical(first)


def test_a_data_file_is_seen_only_through_the_calls_that_run_again(lab, tmp_path):
    table = tmp_path / "table.npy"
    call = {"grid": GRID, "checkpoint": tmp_path / "sweep.db"}

    def run(rng, k):
        return {"x": np.load(table)[k]}

    np.save(table, np.zeros(30))
    crm.sweep(run, **call)
    np.save(table, np.ones(30))
    with pytest.raises(ValueError, match="different function"):
        crm.sweep(run, **call)
    np.save(table, np.arange(30) == 1)
    assert not crm.sweep(run, **call)["x"].any()
    with pytest.raises(ValueError, match="different function"):
        crm.sweep(run, recheck=30, **call)


def test_a_numba_function_keeps_its_signature():
    def make(signature):
        return numba.njit(signature)(lambda x: x)

    whole = make("int64(float64)")
    assert digest(whole) == digest(make("int64(float64)"))
    assert digest(whole) != digest(make("float64(float64)"))
    _survey.ByValue(file := io.BytesIO(), []).dump(whole)
    copy = pickle.loads(file.getvalue())
    assert copy is not whole
    assert copy(2.5) == 2
