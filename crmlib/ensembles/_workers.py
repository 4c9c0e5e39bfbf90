"""Who runs the calls: this process, one process for each core, or the user's executor."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from types import ModuleType
from typing import Any

import loky

from ._calls import Batch, Calls, Plan, run_calls
from ._survey import own_modules

Reply = tuple[list[Batch], bool] | None

# By the sweep's token: the sweeps that this process has started, and those that it works for.
started: dict[str, Plan] = {}
delivered: dict[str, bytes] = {}
_received: dict[str, tuple[Plan, dict[str, ModuleType]]] = {}
_lock = threading.Lock()

_IDLE_SECONDS = 60
_FILES_PER_WORKER = 16
_WORKER_ENV = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "LOKY_MAX_CPU_COUNT": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # loky would take large data for a leak.
    "CRMLIB_PROGRESS": "0",
}
# Workers ignore Ctrl-C: stopping them is for the caller.
_DEAF = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}


def work(token: str, data: bytes | None, calls: Calls, seconds: float) -> Reply:
    """Run calls in a worker. One that lacks the function asks for it by returning None."""
    with _lock:
        plan, modules = _received.get(token, (started.get(token), {}))
        sys.modules.update(modules)  # Another sweep may have imported its own since.
        if plan is None and (data := data or delivered.get(token)):
            for old in list(_received)[:-1]:
                del _received[old]
            plan = Plan(*pickle.loads(data)())
            _received[token] = plan, own_modules()
    return run_calls(plan, calls, seconds) if plan else None


class Workers:
    """An executor of the user's, which queues the tasks itself and is left running."""

    #: What a task raises when its call has ended the worker, and other tasks can go on.
    deaths: tuple[type[BaseException], ...] = (SystemExit,)

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        # Each task that is queued before the workers have the function comes back to ask for it.
        self.capacity: int = 2 * getattr(executor, "_max_workers", sys.maxsize)

    def submit(self, task: Callable[..., Reply], *args: Any) -> Future[Reply]:
        return self.executor.submit(task, *args)

    def idle(self) -> None:
        """Take note that no task has ended for a while."""

    def cancel(self, futures: list[Future[Reply]]) -> None:
        for future in futures:
            future.cancel()

    def close(self) -> None:
        """Take note that the sweep has ended."""


class Processes(Workers):
    """One process for each core. Each is a pool of its own, so that it dies alone."""

    deaths = (SystemExit, loky.BrokenProcessPool)
    # Each thread keeps its processes, with their latest tasks, for its next sweep.
    _kept = threading.local()

    def __init__(self) -> None:
        self.capacity = loky.cpu_count()
        _allow_open_files(_FILES_PER_WORKER * self.capacity)
        self.latest: dict[Any, Future[Reply]] = vars(self._kept).setdefault(str(os.getpid()), {})
        before, now = getattr(self._kept, "setting", {}), _setting()
        self._kept.setting = now
        changed = {key for key in before if before[key] != now.get(key)}
        if changed and changed - own_modules().keys():  # Those go with each sweep.
            self._dismiss(list(self.latest))

    def submit(self, task: Callable[..., Reply], *args: Any) -> Future[Reply]:
        for process in [process for process, future in self.latest.items() if future.done()]:
            try:
                self.latest[process] = process.submit(task, *args)
                return self.latest[process]
            except loky.BrokenProcessPool:  # It has died, and another takes its place.
                del self.latest[process]
        process = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=_WORKER_ENV, **_DEAF)
        self.latest[process] = process.submit(task, *args)
        return self.latest[process]

    def cancel(self, futures: list[Future[Reply]]) -> None:
        self._dismiss([process for process, future in self.latest.items() if not future.done()])

    def _dismiss(self, processes: list[Any]) -> None:
        for process in processes:
            del self.latest[process]
            process.shutdown(wait=False, kill_workers=True)


def _setting() -> dict[str, object]:
    """Return what a new process would inherit or import. Reloading gives a module a new spec."""
    modules = [(name, m) for name, m in sys.modules.copy().items() if type(m) is ModuleType]
    specs = {name: (id(spec := vars(m).get("__spec__")), spec) for name, m in modules}
    inherited = loky.cpu_count(), os.getcwd(), list(sys.path), dict(os.environ)
    return specs | {"the process": inherited}


def _allow_open_files(count: int) -> None:
    """The usual limit of 1,024 is too low for the pipes of a few hundred workers."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < count:
            soft = min(count, hard) if hard > 0 else count
            resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
