"""Workers give what this process gives, for modules that pickle alone would not restore."""

import importlib
import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import crmlib as crm

RUN = "\ndef run(rng, k):\n    return {'x': value(k)}\n"
SCRATCH = """
    import numpy as np
    STATE = np.zeros(4)
    N, R = STATE[:2], STATE[2:]
    def value(k):
        STATE[:3] = k
        return N.sum() + R.sum()
"""
SEEDED = """
    import random
    import numpy as np
    from scipy.stats import norm
    DRAWS = [norm.rvs]
    def value(k):
        np.random.seed(k)
        random.seed(k)
        return sum(draw() for draw in DRAWS)
"""
NORMAL = "from scipy.stats import Normal\nLAW = Normal(mu=10)\ndef value(k): return LAW.mean()"

# The text of the module `bench`, what is then done in memory, and the text of the module `stock`.
CASES = {
    "views": (SCRATCH, "", ""),
    "views of a changed array": (SCRATCH, "bench.STATE[3] = 5", ""),
    "global generators": (SEEDED, "", ""),
    "their copied methods": (SEEDED, "bench.DRAWS += bench.np.random.rand, bench.random.gauss", ""),
    "a normal distribution": (NORMAL, "bench.LAW = bench.Normal(mu=20)", ""),
    "what pickle garbles": (
        """
        import enum
        import pandas as pd
        class Settings:
            def __init__(self): self.known = {"D": 2}
            def __getattr__(self, name):
                if name not in self.known: raise AttributeError(name)
                return self.known[name]
        class Food(enum.Flag):
            SUGAR, ACID, BOTH = 1, 2, 3
        SETTINGS, TABLE, SCALE = Settings(), pd.DataFrame(), 1
        TABLE.volume = 3
        def value(k): return SCALE * SETTINGS.D * TABLE.volume * Food.BOTH.value
        """,
        "bench.SCALE = 5",
        "",
    ),
    "an import that changes another module": (
        "import stock\nstock.SUGARS.append(2)\ndef value(k): return sum(stock.SUGARS)",
        "stock.SUGARS.append(4)",
        "SUGARS = [1]",
    ),
    "one object under two names": (
        "from stock import RATES, read\ndef value(k):\n    RATES['b'] = k\n    return read()",
        "stock.RATES['a'] = 5",
        "RATES = {'a': 1}\ndef read(): return sum(RATES.values())",
    ),
    "objects that two variables hold": (
        """
        from types import SimpleNamespace
        class Species: pass
        SPECIES, MODEL = [Species()], {"rates": SimpleNamespace(k=0)}
        RATE, SOLVER = {SPECIES[0]: 1}, [MODEL["rates"]]
        def value(k):
            MODEL["rates"].k = k
            return SOLVER[0].k * RATE.get(SPECIES[0], 0)
        """,
        "bench.RATE[bench.SPECIES[0]] = 5; bench.MODEL['tried'] = True",
        "",
    ),
    "a class inside the function": (
        "D = 1\ndef value(k):\n    class Medium: dilution = D\n    return Medium.dilution",
        "bench.D = 5",
        "",
    ),
    "a cache that the import fills": (
        "import functools\nD = 1\n@functools.cache\ndef value(k): return D\nvalue(1)",
        "bench.D = 5; bench.value.cache_clear()",
        "",
    ),
    "a list of installed modules": (
        "import math\nUSED = [math]\ndef value(k): return len(USED)",
        "bench.USED *= 2",
        "",
    ),
    "variables that hold each other": (
        "A, B = {'x': 1}, {}\nA['b'], B['a'] = B, A\ndef value(k): return A['x'] + B['a']['x']",
        "bench.A['x'] = 5",
        "",
    ),
    "a circle of imports": (
        "class Base: rate = 1\nimport stock\ndef value(k): return stock.Fast.rate",
        "stock.Fast.rate = 5",
        "from bench import Base\nclass Fast(Base): pass",
    ),
    "a deleted attribute": (
        "class A: rate = 1\nclass B(A): rate = 2\ndef value(k): return B.rate",
        "del bench.B.rate",
        "",
    ),
    "numba's declared signatures": (
        """
        import numba, stock
        @numba.extending.register_jitable
        def double(x): return 2 * x
        @numba.njit("f8(f8)")
        def value(k): return double(stock.rate(k))
        """,
        "stock.D = 5; stock.rate.recompile(); bench.value.recompile()",
        "import numba\nD = 1\n@numba.njit('f8(f8)')\ndef rate(k): return D * k",
    ),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr("loky.cpu_count", lambda: 2)

    def load(bench, stock=""):
        (tmp_path / "bench.py").write_text(textwrap.dedent(bench) + RUN)
        (tmp_path / "stock.py").write_text(stock)
        importlib.invalidate_caches()
        return {name: importlib.import_module(name) for name in ("bench", "stock")}

    yield load
    for name in "bench", "stock":
        sys.modules.pop(name, None)


def test_workers_agree_with_this_process(load):
    # One test for all cases, since a new folder on the path would start new workers.
    for case, (bench, change, stock) in CASES.items():
        modules = load(bench, stock)
        exec(change, modules)
        found = crm.sweep(modules["bench"].run, {"k": [1, 2, 3]}, seed=0)
        with ThreadPoolExecutor(1) as thread:
            here = crm.sweep(modules["bench"].run, {"k": [1, 2, 3]}, seed=0, executor=thread)
        assert found.identical(here), case
        del sys.modules["bench"], sys.modules["stock"]


def test_what_a_worker_cannot_be_given_is_refused(load, tmp_path):
    text = "class Odd(int):\n    def __new__(cls, a, b): return int.__new__(cls, a)\n"
    text += "N = Odd(1, 0)\ndef value(k): return N\n"
    bench = load(text)["bench"]
    assert crm.sweep(bench.run, {"k": [1, 2]})["x"].sum() == 2
    bench.N = bench.Odd(2, 0)
    with pytest.raises(ValueError, match=r"bench\.N is not as its file makes it.*TypeError"):
        crm.sweep(bench.run, {"k": [1, 2]})
    for edited, cause in (text.replace("int", "float"), "reload the module"), ("(", "SyntaxError"):
        (tmp_path / "bench.py").write_text(edited)
        with pytest.raises(ValueError, match=rf"class bench\.Odd as it is: .*{cause}"):
            crm.sweep(bench.run, {"k": [1, 2]})


def test_a_module_that_bears_one_import_only(load):
    text = "import sys\nassert not hasattr(sys, __name__)\nsys.bench = 1\nclass A: D = 1\n"
    bench = load(text + "def value(k): return A.D")["bench"]
    del sys.bench
    for bench.A.D in 5, 6:
        assert (crm.sweep(bench.run, {"k": range(8)})["x"] == bench.A.D).all()


def test_what_an_initializer_sets_stays(load):
    bench = load("D = 1\ndef prepare(): globals()['D'] = 5\ndef value(k): return D")["bench"]
    with (
        ProcessPoolExecutor(1, get_context("spawn"), initializer=bench.prepare) as pool,
        pytest.warns(RuntimeWarning, match="initializer"),
    ):
        assert crm.sweep(bench.run, {"k": [1]}, executor=pool)["x"].item() == 5


def test_what_other_tasks_have_set_on_dask_goes_with_a_warning(load):
    distributed = pytest.importorskip("distributed")
    bench = load("D = 1\ndef prepare(): globals()['D'] = 5\ndef value(k): return D")["bench"]
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        client.run(bench.prepare)
        with pytest.warns(RuntimeWarning, match=r"a worker had its own \['bench.D'\]"):
            assert (crm.sweep(bench.run, {"k": range(50)}, executor=client)["x"] == 1).all()


def test_a_worker_forgets_what_it_changed_in_an_installed_package(load, tmp_path):
    (tmp_path / "bench-1.0.dist-info").mkdir()
    bench = load("D = 1\ndef value(k): return D")["bench"]
    run, bench.D = bench.run, 5
    assert (crm.sweep(run, {"k": range(8)})["x"] == 5).all()
    bench.D = 1
    assert (crm.sweep(lambda rng, k: run(rng, k), {"k": range(8)})["x"] == 1).all()
