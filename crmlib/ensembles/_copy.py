"""Give a worker the swept function as it is in memory.

The worker imports the user's modules afresh, and replaces just the variables whose hash is not the
sender's. Pickle does not restore everything, so nothing is replaced that need not be.
"""

import importlib
import io
import pickle
import pkgutil
import sys
from types import ModuleType
from typing import Any

import numpy as np
from cloudpickle import cloudpickle

from ._calls import warn
from ._survey import ByValue, Place, Survey, at, counts, hash_at, own_modules

# Each process has its own of these, which a copy would not be.
_UNIQUE = ("numpy.random.mtrand:_rand", "random:_inst", "dataclasses:MISSING")
_PLAIN = (int, float, complex, str, bytes, tuple, type(None), np.generic, ModuleType)
_altered = set[str]()  # The modules whose variables this worker has replaced.


def pack(survey: Survey) -> bytes:
    """Pickle the contents of a survey, and apart from them each variable that they reach."""
    hashes, begun = survey.variables, set[Place]()
    copies: dict[Place, bytes | None] = {p: None for p in hashes if hashes[p].outline}
    shared: dict[int, Any] = {
        id(at(p)): p for p in reversed(hashes) if not isinstance(at(p), _PLAIN)
    }
    shared |= {id(pkgutil.resolve_name(name)): name for name in _UNIQUE}

    class Copy(ByValue):
        def persistent_id(self, obj: Any) -> Any:
            """Refer to other variables by their place, though never in a circle."""
            place = shared.get(id(obj))
            return place if place not in hashes or copied(place) else None

        def reducer_override(self, obj: Any) -> Any:
            base = obj.base if type(obj) is np.ndarray else None
            if type(base) is np.ndarray and id(base) in shared and not base.dtype.hasobject:
                offset = obj.ctypes.data - base.ctypes.data
                return np.ndarray, (obj.shape, obj.dtype, base, offset, obj.strides)
            if type(obj) is getattr(sys.modules.get("scipy.stats"), "Normal", None):
                return object.__new__, (type(obj),), vars(obj)  # It would come back standard.
            return super().reducer_override(obj)

    def dumps(value: Any) -> bytes:
        Copy(file := io.BytesIO(), survey.own).dump(value)
        return file.getvalue()

    def copied(place: Place) -> bool:
        if place not in copies and place not in begun:
            begun.add(place)
            try:
                copies[place] = dumps(at(place))
            except Exception:
                copies[place] = None
                warn(f"{'.'.join(place)} cannot be pickled, so each worker imports its own")
        return place in copies

    for place in hashes:
        copied(place)
    names = {owner: set(vars(at(owner))) for owner in {p[:-1] or p for p in hashes}}
    return pickle.dumps((survey.own, names, hashes, copies, dumps(survey.contents)))


def unpack(data: bytes) -> Any:
    """Import the user's modules afresh, make them like the sender's, and return the contents."""
    own, names, hashes, copies, contents = pickle.loads(data)
    for name in own_modules(*_altered):
        del sys.modules[name]
    _altered.clear()
    importlib.invalidate_caches()
    cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID.clear()  # It would reuse an earlier sweep's classes.
    # A module comes after those that it imports, and a circle must be entered as it was.
    needed, failures = [name for name in reversed(own) if (name,) in names], {}
    for name in needed:
        try:
            importlib.import_module(name)
        except Exception as error:  # Only classes need the file, which may be absent or broken.
            failures[name] = repr(error)
    sys.modules.update({name: ModuleType(name) for name in failures if name not in sys.modules})

    changed = {place for place in hashes if hash_at(place, own).text != hashes[place].text}
    for place in sorted(place for place in changed if hashes[place].outline):
        cause = failures.get(place[0], "its file has changed; reload the module")
        raise ValueError(f"a worker cannot import the class {'.'.join(place)} as it is: {cause}")
    for owner, known in names.items():
        for key in vars(at(owner)).keys() - known:
            if counts(place := (*owner, key)) and not isinstance(at(place), ModuleType):
                delattr(at(owner), key)
                changed.add(place)
    _altered.update(place[0] for place in changed)
    changed |= {place for place in hashes if changed and hashes[place].compiled}

    class Loader(pickle.Unpickler):
        def persistent_load(self, place: Place | str) -> Any:
            return pkgutil.resolve_name(place) if isinstance(place, str) else renewed(place)

    def renewed(place: Place) -> Any:
        if place in changed and (copy := copies.pop(place, None)):
            value, owner = Loader(io.BytesIO(copy)).load(), at(place[:-1])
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
    return Loader(io.BytesIO(contents)).load()
