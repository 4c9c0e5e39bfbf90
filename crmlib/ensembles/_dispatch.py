"""Share calls out among workers, and find the calls that kill them."""

import functools
import queue
import re
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any

import cloudpickle
import loky
import numpy as np

from ._calls import Batch, Calls, Plan, run_calls, warn
from ._copy import pack
from ._survey import Survey
from ._workers import Processes, Reply, Workers, started, work

# Enough to balance the load of a few hundred workers, and few enough to cost no time.
_MOST_TASKS = 512
# Where the workers share the caller's cores, each task costs them a millisecond.
_TASKS_PER_CORE = 32
# A worker reports after a hundredth of the sweep's age, within these limits, and so loses little.
_REPORT_SECONDS = (0.5, 30.0)
_QUIET_SECONDS = 60.0
_PARTING_SECONDS = 0.2
# A task that kills its worker is cut into so many parts, until one call is left.
_PARTS = 16
_HOPELESS_DEATHS = 32

Deliver = Callable[[list[Batch]], object]


class Dispatcher:
    """Runs any calls of one sweep."""

    def __init__(self, plan: Plan, executor: Any) -> None:
        self.plan, self.executor = plan, executor
        self.token, self.begun = f"crmlib-{uuid.uuid4().hex}", time.monotonic()
        self.any_reply = False
        started[self.token] = plan

    def close(self) -> None:
        del started[self.token]
        if "workers" in vars(self):
            self.workers.close()

    @functools.cached_property
    def data(self) -> bytes:
        plan = self.plan
        survey = Survey(plan.function, plan.grid, plan.replicates, plan.entropy)
        try:
            if not survey.uses_modules(getattr(self.executor, "_initializer", None)):
                return pack(survey)
            # A fresh import would undo the initializer.
            warn(
                "the executor's initializer uses your modules, so its workers keep those as they "
                "have them, and may not see what you have changed"
            )
            return bytes(cloudpickle.dumps(functools.partial(tuple, survey.contents)))
        except Exception as error:
            raise ValueError(
                f"function cannot be sent to another process ({error}); "
                "pass executor=concurrent.futures.ThreadPoolExecutor() to keep it in this one"
            ) from error

    def run(self, calls: Calls, deliver: Deliver) -> None:
        """Run `calls`, and pass their results to `deliver` as they come in."""
        if not calls.size:
            return
        most = _MOST_TASKS if self.executor is not None else _TASKS_PER_CORE * loky.cpu_count()
        tasks = np.array_split(calls, min(calls.size, most, _MOST_TASKS))
        if self.executor is None and (self.plan.size == 1 or loky.cpu_count() == 1):
            for task in tasks:
                while task.size:
                    task = self._accept(task, run_calls(self.plan, task, self._slice()), deliver)
            return
        # In a mixed order, the first tasks say how long the rest will take, and whether any runs.
        order = np.random.default_rng(0).permutation(len(tasks))
        suspects = self._share([tasks[k] for k in order], deliver)
        # A worker may die of another task, or of its wall time. Alone, a call has no such excuse.
        for call in suspects:
            for error in self._share([np.array([call])], deliver).values():
                signal = re.search(r"SIG[A-Z]+", str(error))
                cause = signal[0] if signal else type(error).__name__
                deliver([Batch(call, call + 1, {}, f"the call killed its worker ({cause})")])

    def collect(self, calls: Calls) -> list[Batch]:
        """Run `calls`, and return their results in order."""
        found: list[Batch] = []
        self.run(calls, found.extend)
        return sorted(found)

    @functools.cached_property
    def workers(self) -> Workers:
        if self.executor is None:
            return Processes()
        executor = self.executor
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if type(executor).__module__ == "distributed.cfexecutor":
            from ._dask import Cluster

            return Cluster(executor, self.token, self.data)
        return Workers(executor)

    def _slice(self) -> float:
        return float(np.clip((time.monotonic() - self.begun) / 100, *_REPORT_SECONDS))

    def _accept(self, task: Calls, reply: tuple[list[Batch], bool], deliver: Deliver) -> Calls:
        """Deliver what a task has done, and return the calls that it has left."""
        batches, interrupted = reply
        deliver(batches)
        if interrupted or self.plan.stopped.is_set():
            raise KeyboardInterrupt
        return task[sum(len(batch.calls) for batch in batches) :]

    def _share(self, tasks: list[Calls], deliver: Deliver) -> dict[int, BaseException]:
        """Run `tasks`. Return the single calls whose workers died, with the errors."""
        workers = self.workers
        waiting: deque[tuple[Calls, bytes | None]] = deque((task, None) for task in tasks)
        running: dict[Future[Reply], Calls] = {}
        ended: queue.SimpleQueue[Future[Reply]] = queue.SimpleQueue()
        suspects: dict[int, BaseException] = {}
        deaths = 0
        try:
            while waiting or running:
                while waiting and len(running) < workers.capacity:
                    task, data = waiting[0]
                    future = workers.submit(work, self.token, data, task, self._slice())
                    running[future] = waiting.popleft()[0]
                    future.add_done_callback(ended.put)
                future = self._next(ended)
                task, error = running[future], future.exception()
                if isinstance(error, workers.deaths):
                    deaths += 1
                    if deaths >= _HOPELESS_DEATHS and not self.any_reply:
                        where = self.plan.describe(int(task[0]))
                        message = f"{deaths} workers have died and no call has ended"
                        raise RuntimeError(f"{message}. The last began at {where}") from error
                    if task.size == 1:
                        suspects[int(task[0])] = error
                    else:
                        waiting += [(p, None) for p in np.array_split(task, min(task.size, _PARTS))]
                elif (reply := future.result()) is None:  # The worker lacks the function.
                    waiting.appendleft((task, self.data))
                else:
                    self.any_reply = True
                    if (rest := self._accept(running.pop(future), reply, deliver)).size:
                        waiting.appendleft((rest, None))
                running.pop(future, None)
        except BrokenExecutor:  # Python's own process pool does not outlive one of its workers.
            warn("a worker has died and broken the executor; going on in local processes")
            self.workers = Processes()
            return suspects | self._share([*running.values(), *(t for t, _ in waiting)], deliver)
        except BaseException:
            self._abandon(list(running), deliver)
            raise
        return suspects

    def _next(self, ended: queue.SimpleQueue[Future[Reply]]) -> Future[Reply]:
        """Wait for a task to end, in short turns that let Ctrl-C through on Windows too."""
        while True:
            for _ in range(round(_QUIET_SECONDS / _PARTING_SECONDS)):
                with suppress(queue.Empty):
                    return ended.get(timeout=_PARTING_SECONDS)
            self.workers.idle()

    def _abandon(self, running: list[Future[Reply]], deliver: Deliver) -> None:
        """Stop the tasks. Threads see the stop, and hand in what they have."""
        self.plan.stopped.set()
        try:
            for future in wait(running, _PARTING_SECONDS).done:
                if not (future.cancelled() or future.exception()) and (reply := future.result()):
                    deliver(reply[0])
        finally:
            self.workers.cancel(running)
