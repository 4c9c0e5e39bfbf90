"""Give a worker the swept function as it is in memory.

The worker imports the user's modules afresh, and replaces just the variables whose hash is not the
sender's. Pickle does not restore everything, so nothing is replaced that need not be.
"""

import functools
import importlib
import io
import pickle
import pkgutil
import sys
import warnings
from enum import Enum
from types import ModuleType
from typing import Any

import numpy as np
from cloudpickle import cloudpickle

from ._calls import warn
from ._survey import ByValue, Hash, Place, Survey, at, counts, hash_at, own_modules

# Each process has its own of these, which a copy would not be.
_UNIQUE = ("numpy.random.mtrand:_rand", "random:_inst", "dataclasses:MISSING")
_PLAIN = (int, float, complex, str, bytes, tuple, type(None), np.generic, ModuleType)
_altered = set[str]()  # The modules whose variables this worker has replaced.
_imported = set[str]()  # Those that it has imported for a sweep.


def pack(survey: Survey) -> bytes:
    """Return a pickled function that gives a worker the contents of the survey."""
    packed = _Packed(survey, {})
    # What several variables hold becomes a part of its own, and they are replaced together.
    ties = [(obj, places) for obj, places in packed.holders.values() if len(places) > 1]
    if ties:
        packed = _Packed(survey, {("", str(k)): obj for k, (obj, _) in enumerate(ties)})
    for place, one in survey.variables.items():
        if not (one.outline or packed.copies[place]):
            warn(f"{'.'.join(place)} cannot be pickled, so each worker imports its own")
    names = {owner: set(vars(at(owner))) for owner in {p[:-1] or p for p in survey.variables}}
    groups = {frozenset(places) for _, places in ties}
    registry = cloudpickle.list_registry_pickle_by_value()
    arguments = survey.own, registry, names, survey.variables, groups, packed.copies
    return pickle.dumps(functools.partial(_unpack, *arguments))


class _Packed:
    """The `copies` of the variables and `parts`, and at the empty place that of the contents."""

    def __init__(self, survey: Survey, parts: dict[Place, Any]) -> None:
        self.own = survey.own
        self.values = {place: at(place) for place in survey.variables} | parts
        self.copies: dict[Place, bytes] = {p: b"" for p, h in survey.variables.items() if h.outline}
        self.holders: dict[int, tuple[Any, set[Place]]] = {}
        self.shared: dict[int, Place | str] = {
            id(value): p
            for p, value in reversed(self.values.items())
            if not isinstance(value, _PLAIN)
        } | {id(pkgutil.resolve_name(name)): name for name in _UNIQUE}
        self.begun = set[Place]()
        for place in self.values:
            self.ready(place)
        self.copies[()] = _Copy(self, ()).dumps(survey.contents)

    def ready(self, place: Place) -> bool:
        """Pickle a variable, unless that is under way. Say whether others can refer to it."""
        if place not in self.copies and place not in self.begun:
            self.begun.add(place)
            try:
                self.copies[place] = _Copy(self, place).dumps(self.values[place])
            except Exception:
                self.copies[place] = b""
        # A worker has its own of a variable that cannot be pickled, but not of a part.
        return place in self.copies and bool(place[0] or self.copies[place])


class _Copy(ByValue):
    """Pickles one variable. It refers to others by their place, though never in a circle."""

    def __init__(self, packed: _Packed, place: Place) -> None:
        self.packed, self.place, self.file = packed, place, io.BytesIO()
        super().__init__(self.file, packed.own)

    def dumps(self, value: Any) -> bytes:
        self.dump(value)
        return self.file.getvalue()

    def persistent_id(self, obj: Any) -> Any:
        if (place := self.packed.shared.get(id(obj))) is not None:
            return place if isinstance(place, str) or self.packed.ready(place) else None
        kind: Any = type(obj)
        if kind.__hash__ is None or (kind.__module__ in self.own and not isinstance(obj, Enum)):
            self.packed.holders.setdefault(id(obj), (obj, set()))[1].add(self.place)
        return None

    def reducer_override(self, obj: Any) -> Any:
        base = obj.base if type(obj) is np.ndarray else None
        whole = type(base) is np.ndarray and base.flags.forc and not base.dtype.hasobject
        if base is not None and whole and id(base) in self.packed.shared:  # It stays a view.
            offset = obj.ctypes.data - base.ctypes.data
            return np.ndarray, (obj.shape, obj.dtype, base, offset, obj.strides)
        if type(obj) is getattr(sys.modules.get("scipy.stats"), "Normal", None):
            return object.__new__, (type(obj),), vars(obj)  # It would come back standard.
        return super().reducer_override(obj)


def _unpack(
    own: list[str],
    registry: set[str],
    names: dict[Place, set[str]],
    hashes: dict[Place, Hash],
    groups: set[frozenset[Place]],
    copies: dict[Place, bytes],
) -> Any:
    """Import the user's modules afresh, make them like the sender's, and return the contents."""
    cloudpickle._PICKLE_BY_VALUE_MODULES = registry  # It decides how their classes are hashed.
    met = {p: hash_at(p, own) for p in hashes if p[0] in sys.modules and p[0] not in _imported}
    old = {name: sys.modules.pop(name) for name in own_modules(*_altered)}
    _altered.clear()
    importlib.invalidate_caches()
    cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID.clear()  # It would reuse an earlier sweep's classes.
    # A module comes after those that it imports, and a circle must be entered as it was.
    needed, failures = [name for name in reversed(own) if (name,) in names], {}
    for name in needed:
        try:
            importlib.import_module(name)
        except Exception as error:  # The file may be absent or broken, or not bear a second import.
            failures[name] = repr(error)
    sys.modules.update({n: old.get(n) or ModuleType(n) for n in failures if n not in sys.modules})
    _imported.update(own_modules(*needed))

    changed = {place for place in hashes if hash_at(place, own).text != hashes[place].text}
    for place in sorted(place for place in changed if hashes[place].outline):
        cause = failures.get(place[0], "its file has changed; reload the module")
        raise ValueError(f"a worker cannot import the class {'.'.join(place)} as it is: {cause}")
    if lost := [".".join(p) for p in met if p not in changed and met[p].text != hashes[p].text]:
        message = f"a worker had its own {lost}, which the sweep replaces by this program's"
        sys.modules.get("distributed", warnings).warn(message, RuntimeWarning)  # Dask passes it on.
    for owner, known in names.items():
        for key in vars(at(owner)).keys() - known:
            if counts(place := (*owner, key)) and not isinstance(at(place), ModuleType):
                delattr(at(owner), key)
                changed.add(place)
    while tied := {p for group in groups if group & {(), *changed} for p in group if p} - changed:
        changed |= tied
    _altered.update(place[0] for place in changed)
    changed |= {place for place in hashes if changed and hashes[place].frozen}

    class Loader(pickle.Unpickler):
        def persistent_load(self, place: Place | str) -> Any:
            return pkgutil.resolve_name(place) if isinstance(place, str) else renewed(place)

    @functools.cache
    def renewed(place: Place) -> Any:
        if place not in hashes:  # a part, or the contents
            return Loader(io.BytesIO(copies[place])).load()
        if place in changed and copies[place]:
            value, owner = Loader(io.BytesIO(copies[place])).load(), at(place[:-1])
            if vars(owner).get(place[-1], owner) is not value:  # An Enum's members stay.
                setattr(owner, place[-1], value)
        return at(place)

    for place in filter(changed.__contains__, hashes):
        try:
            renewed(place)
        except Exception as error:
            raise ValueError(
                f"{'.'.join(place)} is not as its file makes it, and a worker cannot load a copy "
                f"({error!r:.100}); pass executor=concurrent.futures.ThreadPoolExecutor()"
            ) from None
    return renewed(())
