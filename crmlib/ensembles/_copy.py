"""A copy of the swept function as it is in memory.

Pickle sends a module's function by name, and the receiver finds whatever the file holds. Here the
user's own modules go by value, as cloudpickle sends a notebook, and only installed ones by name.
"""

import dis
import enum
import functools
import importlib
import io
import os
import pickle
import pkgutil
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from cloudpickle import cloudpickle

from ._calls import warn

_NEVER_OWN = ("crmlib", "__main__", "__mp_main__")
_CONSTANTS = (int, float, complex, str, tuple, np.generic, np.ndarray, ModuleType)


class Copy(cloudpickle.Pickler):
    """Its `data` are a function and its arguments, and then the own modules that they refer to."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        super().__init__(file := io.BytesIO())
        home = getattr(getattr(function, "func", function), "__module__", None) or ""
        self.own = own_modules(home, *cloudpickle.list_registry_pickle_by_value())
        self.places, self.reached, sent = dict[int, str](), set[str](), set[str]()
        self.tried: dict[int, str | None] = {}
        for name, module in self.own.items():
            self.globals_ref[id(vars(module))] = _Globals(name)
            self.places |= {id(item): f"{name}:{key}" for key, item in vars(module).items()}
        # A module that sweeps while it is being imported would do so again in every worker.
        self.dump([n for n, m in self.own.items() if getattr(m.__spec__, "_initializing", False)])
        self.dump((function, *arguments))
        while waiting := sorted(self.reached - sent):  # One module may lead to the next.
            sent.update(waiting)
            for name in waiting:
                variables = vars(self.own[name]).items()
                self.dump((name, {key: item for key, item in variables if key[:2] != "__"}))
        self.dump(None)
        self.data = file.getvalue()

    def persistent_id(self, obj: Any) -> Any:
        """Return the place of a module's variable that is or holds a lock, a file or the like."""
        if id(obj) in self.places and id(obj) not in self.tried:
            self.tried[id(obj)] = None
            try:
                _Trial(self, obj).dump(obj)
            except Exception:
                self.tried[id(obj)] = place = self.places[id(obj)]
                warn(f"{place} cannot be pickled, so each worker imports its own")
        return self.tried.get(id(obj))

    def reducer_override(self, obj: Any) -> Any:
        """Send the user's code by value, also from inside the wrappers that would hide it."""
        match obj:
            case ModuleType() if obj.__name__ in self.own:
                self.reached.add(obj.__name__)
                # numba may compile a function on arrival, and freeze the constants that it reads.
                early = {k: v for k, v in vars(obj).items() if isinstance(v, _CONSTANTS)}
                return _module, (obj.__name__,), {k: early[k] for k in early if k[:2] != "__"}
            case FunctionType() if obj.__module__ in self.own:
                return self._dynamic_function_reduce(obj)
            case type() if type(obj).__name__ == "JitClassType":
                raise pickle.PicklingError(f"cannot pickle the jitclass {obj.__name__}")
            case type() if obj.__module__ in self.own:
                make, parts, state, *rest = cloudpickle._dynamic_class_reduce(obj)
                if isinstance(obj, enum.EnumType):  # Each member gets its attributes as it loads.
                    state[1]["members"] = list(obj)
                if vars(self.own[obj.__module__]).get(obj.__name__, self) is obj:
                    for key, item in vars(obj).items():  # cloudpickle omits what a base has too.
                        shared = any(vars(base).get(key, base) is item for base in obj.__bases__)
                        if shared and key[:2] != "__":
                            state[0][key] = item
                    named = obj.__module__, obj.__name__, _outline(obj), set(vars(obj))
                    make, parts = _class, (*named, make, parts)
                return make, parts, state, *rest
            case CodeType():
                self.reached |= _within_reach(obj, set(self.own))
            case enum.Enum() if obj.__module__ in self.own:
                return type(obj), (obj.value,), {k: v for k, v in vars(obj).items() if k[0] != "_"}
            case functools.cached_property():
                return type(obj), (obj.func,), {"attrname": obj.attrname}
            case functools._lru_cache_wrapper() if obj.__module__ in ("__main__", *self.own):
                return functools.lru_cache(**obj.cache_parameters()), (obj.__wrapped__,)
            case _ if type(obj).__name__ == "CPUDispatcher":
                declared = None if obj._can_compile else obj.nopython_signatures
                jit = sys.modules["numba"].jit(declared, locals=obj.locals, **obj.targetoptions)
                return jit, (obj.py_func,)
            case _ if type(obj).__name__ == "_CustomPickled":  # numba's own way goes by name
                return type(obj), (obj.ctor, obj.states)
        return super().reducer_override(obj)


def _within_reach(code: CodeType, modules: set[str]) -> set[str]:
    """Return the `modules` that `code` imports, or that it may look into by a string."""
    used = set(code.co_names)
    if used & {"import_module", "__import__"} or used >= {"sys", "modules"}:
        return modules
    imports = [op.argval for op in dis.get_instructions(code) if "IMPORT" in op.opname]
    names = {part for name in imports for part in str(name).split(".")}
    if "" in names or used & {"eval", "exec", "globals"}:  # "" comes of `from . import`.
        names.update(Path(code.co_filename.removesuffix(".py")).parts)
    return {name for name in modules if name.split(".")[-1] in names}


class _Trial(cloudpickle.Pickler):
    """Pickles one variable of a module. Others that it refers to get their own trial."""

    def __init__(self, copy: Copy, variable: object) -> None:
        self.places, self.variable = copy.places, variable
        self.reducer_override = functools.partial(Copy.reducer_override, copy)
        super().__init__(io.BytesIO())

    def persistent_id(self, obj: Any) -> Any:
        return None if obj is self.variable else self.places.get(id(obj))


class _Loader(pickle.Unpickler):
    def persistent_load(self, place: str) -> Any:
        return pkgutil.resolve_name(place)


def unpack(data: bytes) -> Any:
    """Import the user's modules afresh, give them the sender's variables, and return the copy."""
    for name in own_modules():
        del sys.modules[name]
    importlib.invalidate_caches()
    cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID.clear()  # It would reuse an earlier sweep's classes.
    load = _Loader(io.BytesIO(data)).load
    sys.modules.update({name: ModuleType(name) for name in load()})
    value, *modules = iter(load, None)
    for name, variables in modules:
        vars(_module(name)).update(variables)
    return value


class _Globals(str):
    """Arrives as the variables of this module, which its copied functions must go on sharing."""

    def __reduce__(self) -> tuple[Any, ...]:
        return lambda name: vars(_module(name)), (str(self),)


def _module(name: str) -> ModuleType:
    with suppress(Exception):  # The copy does not need the file, which may be absent or broken.
        importlib.import_module(name)
    return sys.modules.setdefault(name, ModuleType(name))


def _class(module: str, name: str, outline: Any, names: set[str], make: Any, parts: Any) -> Any:
    """Return the class that is to get the sender's attributes: the imported one, if it fits.

    Registries know that one, and only its class statement runs the hooks of its bases properly.
    """
    with suppress(Exception):
        found = getattr(_module(module), name)
        if _outline(found) == outline and vars(found).keys() <= names:
            return found
    return make(*parts)


def _outline(cls: type) -> tuple[Any, ...]:
    """Return what setting attributes cannot change in a class."""
    members = [(key, one.value) for key, one in getattr(cls, "__members__", {}).items()]
    return cls.__module__, type(cls), cls.__bases__, vars(cls).get("__slots__"), members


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
