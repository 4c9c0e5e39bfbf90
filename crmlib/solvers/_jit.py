"""The one way in which this package calls numba."""

import functools
import inspect
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .._interrupt import is_ctrl_c
from ._compiler import Entry, Subroutine, before_compiling

F = TypeVar("F", bound=Callable[..., Any])

_INTERPRETED = getattr(numba.config, "DISABLE_JIT", False)
# A few milliseconds of arithmetic.
_WORK_BETWEEN_LOOKS = 2**22
#: True within `sparing_the_compiler`.
sparing = ContextVar("sparing", default=False)


def kernel(function: F) -> F:
    """Compile `function` on first call, and keep the machine code on disk where possible.

    A kernel of another file must be imported by name. A loop that can run for long calls `heed`.
    """
    return function if _INTERPRETED else cast(F, _Kernel(function))


class _Kernel:
    """A function with two compiled forms: one that Python calls, and one that kernels call."""

    def __init__(self, function: Any) -> None:
        own = inspect.getfile(function)
        known = [one.files for one in function.__globals__.values() if isinstance(one, _Kernel)]
        self.files: set[str] = {own}.union(*known)
        self.entry = Entry(function, tuple(map(_checksum, sorted(self.files - {own}))))
        self._subroutine = Subroutine(function)
        self._numba_type_ = numba.typeof(self._subroutine)
        functools.update_wrapper(self, function)

    def __call__(self, *args: Any) -> Any:
        try:
            return self.entry(*args)
        except SystemError as error:  # Ctrl-C while numba makes Python objects of the results
            if is_ctrl_c(error):
                raise KeyboardInterrupt from None
            raise


def _announce(_: Entry) -> None:
    before_compiling.remove(_announce)
    if sys.stderr is not None and sys.stderr.isatty() and os.environ.get("CRMLIB_PROGRESS") != "0":
        print("crmlib: compiling the solvers, which takes some seconds...", file=sys.stderr)


before_compiling.append(_announce)


def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


@intrinsic
def _check_signals(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python, returns_int = context.get_python_api(builder), ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, returns_int, "PyErr_CheckSignals")
        lock = python.gil_ensure()
        raised = builder.call(check, [])
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, raised)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.none(), emit


def heed(turn: int, work: int) -> None:
    """Let Ctrl-C end a compiled loop. This is turn number `turn`, of about `work` operations."""
    if (turn + 1) * (work + 100) % _WORK_BETWEEN_LOOKS < work + 100:
        _check_signals()  # type: ignore[call-arg]


heed = (lambda turn, work: None) if _INTERPRETED else kernel(heed)


@contextmanager
def sparing_the_compiler(small: bool) -> Iterator[None]:
    """If the job is `small`, let solvers spend milliseconds in Python to save seconds of compiling.

    They do so whether or not the code is on disk, so that a first run and a later one agree.
    """
    token = sparing.set(small)
    try:
        yield
    finally:
        sparing.reset(token)


def interpreted(compiled: F) -> F:
    """Return a kernel as plain Python. It may call only `heed` and the kernels of its own file."""
    scope = dict(inspect.unwrap(compiled).__globals__)
    for name, one in scope.items():
        if isinstance(one, _Kernel):
            scope[name] = FunctionType(inspect.unwrap(one).__code__, scope)
    scope["heed"] = lambda turn, work: None
    return cast(F, np.errstate(all="ignore")(scope[compiled.__name__]))
