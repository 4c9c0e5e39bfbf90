"""What a swept function reaches in the user's own modules, with a hash of each variable."""

import dis
import enum
import functools
import hashlib
import os
import pickle
import random
import re
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from cloudpickle import cloudpickle

#: A module's name, then that of a variable, and for a class that of an attribute.
Place = tuple[str, ...]

_NEVER_OWN = ("crmlib", "__main__", "__mp_main__")
# Attributes of a class that differ between processes, or with the line on which it stands.
_INCIDENTAL = {"__dict__", "__weakref__", "__slotnames__", "__hash__", "_abc_impl"}
_INCIDENTAL |= {"__firstlineno__", "__annotate_func__", "__annotations_cache__"}


def own_modules(*also: str) -> dict[str, ModuleType]:
    """Return the loaded Python modules that are not installed, or share a package with `also`."""
    packages = {name.split(".")[0] for name in also} - sys.stdlib_module_names
    standard = os.path.dirname(os.__file__)
    paths = [str(path) for path in sys.path if path and not str(path).startswith(standard)]
    sites = [p for p in paths if p.endswith("-packages") or any(Path(p).glob("*.dist-info"))]
    installed = tuple(os.path.join(folder, "") for folder in (standard, *sites))
    own = {}
    for name, module in sys.modules.copy().items():
        if type(module) is ModuleType and module.__name__ == name:
            found = vars(module)
            place = found.get("__file__") or next(iter(found.get("__path__") or ()), "")
            mine = place and (name.split(".")[0] in packages or not place.startswith(installed))
            if mine and not place.endswith((".so", ".pyd")):
                own[name] = module
    return {name: module for name, module in own.items() if name.split(".")[0] not in _NEVER_OWN}


def at(place: Place) -> Any:
    return functools.reduce(lambda found, key: vars(found)[key], place[1:], sys.modules[place[0]])


def counts(place: Place) -> bool:
    """Say whether a variable is the user's, and not the interpreter's."""
    key = place[-1]
    return key not in _INCIDENTAL if len(place) > 2 else key == "__name__" or key[-2:] != "__"


class Hash(NamedTuple):
    text: str
    reached: Collection[Place] = ()
    #: Whether the value may keep what it once read, in a cache or in numba's machine code.
    frozen: bool = False
    #: Whether this is a module or a class, whose attributes are variables of their own.
    outline: bool = False


class Survey:
    """A function with its arguments, and the `variables` that they reach in `own` modules."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        inner = function.func if isinstance(function, functools.partial) else function
        home = getattr(inner, "__module__", None) or ""
        by_value = cloudpickle._is_registered_pickle_by_value
        own = {n: m for n, m in own_modules(home).items() if not (by_value(m) or _importing(n))}
        self.own, self.contents = list(own), (function, *arguments)
        self.hash, found = _Hasher(self.own).hash(self.contents), dict[Place, Hash]()
        waiting = list(self.hash.reached)
        while waiting:
            if (place := waiting.pop()) not in found and counts(place):
                found[place] = hash_at(place, self.own)
                waiting += found[place].reached
        # In the order of their definitions, and the frozen last: numba compiles with what it finds.
        defined: list[Place] = [(name, key) for name in own for key in vars(own[name])]
        rank = {place: k for k, place in enumerate(defined)}
        order = sorted(found, key=lambda p: (found[p].frozen, rank.get(p[:2], -1), p))
        self.variables = {place: found[place] for place in order}

    def uses_modules(self, other: Any) -> bool:
        """Say whether another function reaches into the own modules."""
        return bool(_Hasher(self.own).hash(other).reached)

    def digest(self) -> str:
        texts = sorted((place, one.text) for place, one in self.variables.items())
        return hashlib.sha256(ascii([self.hash.text, texts]).encode()).hexdigest()


def hash_at(place: Place, own: list[str]) -> Hash:
    """Hash a variable. A class counts by what setting attributes cannot change."""
    try:
        value, hasher = at(place), _Hasher(own)
    except (KeyError, TypeError):
        return Hash("missing")
    if len(place) == 1 or (isinstance(value, type) and hasher.home(value) == place):
        hasher.reached.update((*place, key) for key in vars(value))
        found = vars(value).get
        members = [(key, one.value) for key, one in found("_member_map_", {}).items()]
        bases = value.__bases__ if len(place) > 1 else ()
        return hasher.hash((type(value), bases, found("__slots__"), members))._replace(outline=True)
    # A view must follow when its whole array is replaced.
    view = type(value) is np.ndarray and type(value.base) is np.ndarray
    return hasher.hash((value, view and value.base))


class ByValue(cloudpickle.Pickler):
    """Pickles the functions of `own` modules by their code, and notes the variables they read."""

    def __init__(self, file: Any, own: list[str]) -> None:
        super().__init__(file)
        self.own, self.reached = set(own), set[Place]()

    def reducer_override(self, obj: Any) -> Any:
        """Take the user's code apart, also inside the wrappers that would hide it."""
        match obj:
            case FunctionType() if obj.__module__ in self.own or _importing(obj.__module__):
                make, (code, scope, *parts), state, *rest = self._dynamic_function_reduce(obj)
                home = obj.__globals__.get("__name__", "")
                if home in self.own and vars(sys.modules[home]) is obj.__globals__:
                    self.reached.update(
                        (home, key) for key in ("__name__", *state[1]["__globals__"])
                    )
                    scope, state[1]["__globals__"] = _Globals(home), {}
                return make, (code, scope, *parts), state, *rest
            case type() if _importing(obj.__module__):
                return cloudpickle._dynamic_class_reduce(obj)
            case enum.Enum() if obj.__module__ in self.own:
                return type(obj), (obj.value,), {k: v for k, v in vars(obj).items() if k[0] != "_"}
            case np.vectorize():  # Its first call leaves a ufunc, which cannot be pickled.
                return object.__new__, (type(obj),), vars(obj) | {"_ufunc": {}}
            case functools.cached_property():
                return type(obj), (obj.func,), {"attrname": obj.attrname}
            case functools._lru_cache_wrapper() if obj.__module__ in ("__main__", *self.own):
                return functools.lru_cache(**obj.cache_parameters()), (obj.__wrapped__,)
            case _ if type(obj).__name__ == "CPUDispatcher":  # numba would reuse its old code.
                declared = None if obj._can_compile else obj.nopython_signatures or obj.signatures
                jit = sys.modules["numba"].jit(declared, locals=obj.locals, **obj.targetoptions)
                return jit, (obj.py_func,)
            case _ if type(obj).__name__ == "_CustomPickled":  # numba's own way goes by name.
                return type(obj), (obj.ctor, obj.states)
            case _ if type(obj).__name__ == "JitClassType":
                raise pickle.PicklingError(f"cannot pickle the jitclass {obj.__name__}")
        return super().reducer_override(obj)


class _Globals(str):
    """Arrives as the variables of this module, which a copied function must go on sharing."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _variables, (str(self),)


def _variables(module: str) -> dict[str, Any]:
    return vars(sys.modules[module])


class _Hasher(ByValue):
    """Leaves out what differs between two runs of one program."""

    def __init__(self, own: list[str]) -> None:
        self.sum, self.frozen = hashlib.sha256(), False
        super().__init__(SimpleNamespace(write=self.sum.update), own)

    def hash(self, value: Any) -> Hash:
        try:
            self.dump(value)
        except Exception:
            self.sum.update(os.urandom(16))  # What cannot be hashed counts as changed.
        return Hash(self.sum.hexdigest(), self.reached, self.frozen)

    def home(self, obj: Any) -> Place | None:
        """Return the place of a function or class that stands under its name in an own module."""
        with suppress(Exception):
            place = (obj.__module__, *obj.__qualname__.split("."))
            return place if place[0] in self.own and at(place) is obj else None
        return None

    def persistent_id(self, obj: Any) -> Any:
        if type(obj) is CodeType:  # without its file and lines
            self.reached.update((name,) for name in _within_reach(obj, self.own))
            return obj.co_code, obj.co_consts, obj.co_names, obj.co_varnames, obj.co_exceptiontable
        if type(obj) is str:  # by its text, less addresses and cloudpickle's names for classes
            text = re.sub(r" at 0x\w+>", "", obj) if " at 0x" in obj else obj
            return b"" if obj in cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID else ascii(text).encode()
        if type(obj) in (set, frozenset):
            return sorted(obj, key=repr)
        return None

    def _dynamic_function_reduce(self, function: FunctionType) -> Any:
        found = super()._dynamic_function_reduce(function)
        loaded = found[2][1]["_cloudpickle_submodules"]  # Installed ones may load on first use.
        loaded[:] = [module for module in loaded if module.__name__ in self.own]
        return found

    def reducer_override(self, obj: Any) -> Any:
        cached = isinstance(obj, functools._lru_cache_wrapper) and obj.__module__ in self.own
        self.frozen |= cached or type(obj).__module__.startswith("numba.")
        if isinstance(obj, ModuleType) and obj.__name__ in self.own:
            self.reached.add((obj.__name__,))
        elif callable(obj) and (place := self.home(obj)):
            self.reached.add(place)
        # A generator counts by its type, as does what cannot be pickled, such as a lock.
        if not isinstance(obj, np.random.Generator | np.random.RandomState | random.Random):
            with suppress(Exception):
                found = super().reducer_override(obj)
                if found is not NotImplemented or isinstance(obj, type | FunctionType):
                    return found
                return self.dispatch_table.get(type(obj), lambda _: obj.__reduce_ex__(5))(obj)
        return str, (type(obj).__name__,)


def _importing(module: str) -> bool:
    """Say whether a module sweeps as it is imported. A worker that imported it would do so too."""
    return getattr(getattr(sys.modules.get(module), "__spec__", None), "_initializing", False)


def _within_reach(code: CodeType, modules: set[str]) -> set[str]:
    """Return the `modules` that `code` imports, or that it may look into by a string."""
    used = set(code.co_names)
    if used & {"import_module", "__import__"} or used >= {"sys", "modules"}:
        return modules
    imports = [op.argval for op in dis.get_instructions(code) if "IMPORT" in op.opname]
    names = {part for name in imports for part in str(name).split(".")}
    # "" comes of `from . import`, and `__qualname__` of a class, whose reads cloudpickle misses.
    if "" in names or used & {"eval", "exec", "globals", "query", "__qualname__"}:
        names.update(Path(code.co_filename.removesuffix(".py")).parts)
    return {name for name in modules if name.split(".")[-1] in names}
