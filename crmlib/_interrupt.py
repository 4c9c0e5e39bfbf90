"""Ctrl-C, which the code that it interrupts may disguise or swallow."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def noting_ctrl_c(pressed: threading.Event) -> Iterator[None]:
    """Set `pressed` when Ctrl-C raises its KeyboardInterrupt, whatever becomes of that."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def note(*args: Any) -> None:
        try:
            handler(*args)
        except KeyboardInterrupt:
            pressed.set()
            raise

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def is_ctrl_c(error: BaseException | None) -> bool:
    """Say whether `error` is a KeyboardInterrupt, or the SystemError that C code makes of one."""
    while isinstance(error, SystemError):
        error = error.__cause__ or error.__context__
    return isinstance(error, KeyboardInterrupt)
