"""Numba's compiler and cache, made quicker to start and proof against damage.

This is the only file that builds on numba's inner classes.
"""

import gc
import pickle
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, codegen, compiler, serialize, types
from numba.core.registry import CPUDispatcher

from .._interrupt import noting_ctrl_c

_OPTIONS = {
    "nopython": True,
    # These let sums vectorise. The other fast-math flags assume finite numbers, and the solvers
    # must be able to see an overflow.
    "fastmath": {"reassoc", "contract", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
# Called with each kernel that is not on disk, before it is compiled.
before_compiling: list[Callable[["Entry"], None]] = []


class Entry(CPUDispatcher):
    """A kernel as Python calls it. `others` are checksums of the other files that it draws on."""

    _compiler: Any

    def __init__(self, function: Any, others: tuple[int, ...]) -> None:
        super().__init__(function, targetoptions=_OPTIONS, pipeline_class=_PIPELINE)
        with suppress(RuntimeError):  # Neither the package nor the home folder is writable.
            self._cache = _Cache(function, others)
        build = self._compiler.compile

        def announced(*args: Any) -> Any:
            for listener in before_compiling.copy():
                listener(self)
            return build(*args)

        self._compiler.compile = announced

    def compile(self, signature: Any) -> Any:
        # The compiler makes millions of objects and little garbage.
        collecting, pressed = gc.isenabled(), threading.Event()
        gc.disable()
        try:
            with noting_ctrl_c(pressed):
                return super().compile(signature)
        finally:
            if collecting:
                gc.enable()
            if pressed.is_set():  # LLVM's callbacks swallow it.
                raise KeyboardInterrupt from None


class Subroutine(CPUDispatcher):
    """A kernel as other kernels call it. Its code becomes part of theirs."""

    def __init__(self, function: Any) -> None:
        options = _OPTIONS | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_PIPELINE)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all integers, and not again for each constant."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Pipeline(compiler.Compiler):
    """Optimise code and make machine code of it once, in the entry, and not at each level."""

    def compile_extra(self, function: Any) -> Any:
        state, inner = self.state, self.state.flags.no_cpython_wrapper
        kind = _Unfinished if inner else _Library
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        if not inner:
            return super().compile_extra(function)
        state.flags.no_compile = True
        result = super().compile_extra(function)._replace(entry_point=object())
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [state.library])
        return result


# `_Pipeline` has been tested up to this version. Later ones compile in numba's own, slower way.
_PIPELINE = _Pipeline if numba.version_info.short <= (0, 68) else compiler.Compiler


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Leave it to the passes over the whole module."""
        module.data_layout = self._codegen._data_layout


class _Unfinished(_Library):
    def _optimize_final_module(self) -> None:
        """Leave it to the library that links this one."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Checked(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process, so it is stored with a checksum."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, data = stored
        sound = zlib.crc32(data) == checksum
        return super().rebuild(context, pickle.loads(data)) if sound else None


class _Cache(caching.FunctionCache):
    """A cache that cannot be read or written costs a compilation, and no more."""

    _impl_class = _Checked

    def __init__(self, function: Any, others: tuple[int, ...]) -> None:
        super().__init__(function)
        self.others = others

    def _index_key(self, signature: Any, machine: Any) -> Any:
        """Numba itself notices edits to the kernel's own file only."""
        return super()._index_key(signature, machine), self.others

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            return super().load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)
