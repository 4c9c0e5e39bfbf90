"""The calls of a sweep: how they are numbered, and how a worker runs some of them."""

import bisect
import functools
import itertools
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from .._interrupt import is_ctrl_c

Function = Callable[..., Mapping[str, Any]]
Values = dict[str, NDArray[Any]]
Calls = NDArray[np.intp]
RESERVED = ("replicate", "failure")


@dataclass(frozen=True, order=True)
class Batch:
    """The results of the calls `start` to `stop`, one row a call; or the `failure` of one call."""

    start: int
    stop: int
    values: Values = field(compare=False)
    failure: str = ""

    @property
    def calls(self) -> range:
        return range(self.start, self.stop)

    def part(self, start: int, stop: int) -> "Batch":
        """Return the results of some of the calls."""
        rows = slice(start - self.start, stop - self.start)
        return Batch(start, stop, {name: a[rows] for name, a in self.values.items()}, self.failure)


def calls_in(batches: list[Batch]) -> Calls:
    return np.fromiter(itertools.chain.from_iterable(batch.calls for batch in batches), np.intp)


def find(batches: list[Batch], call: int) -> Batch:
    """Return one call's part of some sorted batches."""
    return batches[bisect.bisect(batches, call, key=lambda b: b.start) - 1].part(call, call + 1)


def warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)


@dataclass(frozen=True)
class Plan:
    """A whole sweep. Its calls are numbered in C order over the grid and then the replicates."""

    function: Function
    grid: dict[str, list[Any]]
    replicates: int
    entropy: int
    stopped: threading.Event = field(default_factory=threading.Event)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.grid.values()), self.replicates)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def point(self, index: int) -> dict[str, Any]:
        """Return the parameters of grid point number `index`."""
        place = np.unravel_index(index, self.shape[:-1]) if self.grid else ()
        return {name: values[k] for (name, values), k in zip(self.grid.items(), place, strict=True)}

    def describe(self, call: int) -> str:
        """Name a call's grid point and replicate."""
        index, replicate = divmod(call, self.replicates)
        return f"{self.point(index)}, replicate {replicate}"


def run_calls(plan: Plan, calls: Calls, seconds: float) -> tuple[list[Batch], bool]:
    """Run `calls` in order until `seconds` have passed. Also return whether Ctrl-C ended the run.

    Each call has a random stream that only its place in the sweep decides.
    """
    rows, batches = [], []
    point_at = functools.lru_cache(maxsize=1)(plan.point)
    with _one_blas_thread():
        deadline = time.monotonic() + seconds
        for call in calls.tolist():
            if plan.stopped.is_set():
                break
            try:
                place = divmod(call, plan.replicates)
                rng = np.random.default_rng(np.random.SeedSequence(plan.entropy, spawn_key=place))
                row = _row(plan.function(rng, **point_at(place[0])), plan)
                # A function that swallows Ctrl-C returns what it would not have returned.
                if not plan.stopped.is_set():
                    rows.append((call, row))
            except (Exception, KeyboardInterrupt) as error:
                if plan.stopped.is_set() or is_ctrl_c(error):
                    plan.stopped.set()
                else:
                    batches.append(Batch(call, call + 1, {}, f"{type(error).__name__}: {error}"))
            if time.monotonic() > deadline:
                break
    return sorted([*_gather(rows), *batches]), plan.stopped.is_set()


def _gather(rows: list[tuple[int, Values]]) -> Iterator[Batch]:
    """Join consecutive calls whose results have the same names and numbers of axes."""
    kinds = [
        (call - k, {name: array.ndim for name, array in row.items()})
        for k, (call, row) in enumerate(rows)
    ]
    for _, group in itertools.groupby(range(len(rows)), kinds.__getitem__):
        run = [rows[k] for k in group]
        start = run[0][0]
        yield Batch(start, start + len(run), stack([(c - start, r) for c, r in run], len(run)))


def _row(result: object, plan: Plan) -> Values:
    if not isinstance(result, Mapping) or not result:
        raise ValueError(f"function must return a dict of numbers or arrays; got {result!r:.60}")
    row = {}
    for name, value in result.items():
        if not isinstance(name, str) or name in plan.grid or name in RESERVED:
            raise ValueError(
                f"function must name its results by strings other than the grid's and {RESERVED}; "
                f"got {name!r}"
            )
        row[name] = np.array(value)[None]
        if row[name].dtype.kind not in "biufc":
            raise ValueError(f"result {name!r} must be a number or an array; got {value!r:.60}")
    return row


def stack(blocks: list[tuple[int, Values]], length: int) -> Values:
    """Lay blocks of rows, each at its offset, into arrays of `length` rows. Gaps hold NaN."""
    stacked = {}
    for name in dict.fromkeys(name for _, values in blocks for name in values):
        parts = [(offset, values[name]) for offset, values in blocks if name in values]
        shapes = {part.shape[1:] for _, part in parts}
        shape = (length, *map(max, zip(*shapes, strict=True)))
        dtype = np.result_type(*{part.dtype for _, part in parts})
        if len(shapes) == 1 and sum(len(part) for _, part in parts) == length:
            array = np.empty(shape, dtype)
        else:
            array = np.full(shape, np.nan, np.result_type(dtype, np.float64))
        for offset, part in parts:
            array[slice(offset, offset + len(part)), *map(slice, part.shape[1:])] = part
        stacked[name] = array
    return stacked


_lock = threading.Lock()
_limits: list[ExitStack] = []


@functools.cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Avoid oversubscription, and rounding that depends on the number of threads.

    The limit belongs to the process, so batches in its threads undo it in stack order.
    """
    with _lock:
        _limits.append(ExitStack())
        _limits[-1].enter_context(_controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().close()
