"""Decide whether a checkpoint holds this function's results, by running stored calls again.

A hash decides only how many are run: a few if it is the stored one, and all if it is another.
"""

import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ._calls import Batch, Calls, Plan, calls_in, find, stack, warn
from ._checkpoint import UNSIGNED, Checkpoint
from ._dispatch import Dispatcher
from ._survey import Survey

_SAMPLE = 8
_SHARE_ACROSS_VERSIONS = 0.05
_ROUNDING = 1e-9


def digest(plan: Plan) -> str:
    """Return the versions of Python, NumPy and crmlib, and a hash of what workers would get."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    library = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]
    found = Survey(plan.function, plan.grid).digest()
    return f"{sys.implementation.cache_tag},numpy-{np.__version__},crmlib-{library} {found}"


def recheck(store: Checkpoint, workers: Dispatcher, old: list[Batch], number: int | None) -> None:
    """Run `number` of the `old` calls, or as many as the hashes ask for. Raise if one differs."""
    calls, others = calls_in(old), store.writers - {store.digest}
    # Hashes of bytecode and pickles can be compared only between equal versions.
    changed = number is None and store.digest.split()[0] in {text.split()[0] for text in others}
    share = 1 if changed else _SHARE_ACROSS_VERSIONS if others else 0
    chosen = _spread(calls, max(_SAMPLE, int(share * calls.size)) if number is None else number)
    sample, unsteady = _spread(chosen, _SAMPLE), set[str]()

    def compare(new: list[Batch]) -> None:
        for call, name, failure in _differences(old, new, 0 if changed else _ROUNDING):
            if failure or name not in unsteady:
                outcome = f"fails ({failure})" if failure else f"changes {name!r}"
                raise store.refusal(
                    "belongs to a sweep with a different function (or something that it reads): "
                    f"the call at {workers.plan.describe(call)} {outcome}",
                    "name another file, or pass recheck=0 if you know that its results hold",
                )

    first = workers.collect(sample)
    if UNSIGNED in others and first and all(batch.failure for batch in first):
        # Files of format 1 open where the function cannot run, as on a machine without its data.
        return warn(f"{store.path} is used unchecked, since the function fails: {first[0].failure}")
    if not changed and any(_differences(old, first, _ROUNDING)):
        varying = _differences(first, workers.collect(sample), _ROUNDING)
        unsteady.update(name for _, name, failure in varying if not failure)
    compare(first)
    if unsteady:
        warn(f"the stored {sorted(unsteady)} cannot be checked: they vary when a call is repeated")
    if changed and chosen.size > sample.size:
        warn(
            f"the function, or something that it reads, has changed since {store.path} was "
            f"written. {sample.size} stored calls give the same results, and the rest are being "
            f"run again. If the change is harmless, recheck={_SAMPLE} spares that"
        )
    workers.run(np.setdiff1d(chosen, sample), compare)
    if number is None and others:
        store.sign(old)
        if chosen.size < calls.size:
            warn(
                f"{store.path} was written with another version of Python, NumPy or crmlib, which "
                f"hides whether the function has changed. {chosen.size} of its calls were run "
                f"again, and agree; recheck={calls.size} runs them all"
            )


def _spread(calls: Calls, number: int) -> Calls:
    return calls[np.linspace(0, calls.size - 1, min(number, calls.size)).round().astype(int)]


def _differences(old: list[Batch], new: list[Batch], rtol: float) -> Iterator[tuple[int, str, str]]:
    """Yield the call, the name and any new failure, for each old result that is not repeated."""
    for call in calls_in(new).tolist():
        before, now = find(old, call), find(new, call)
        # A residual is all rounding, which another processor changes. It is judged beside the rest.
        sizes = [abs(a[np.isfinite(a)] + 0.0).max(initial=0) for a in now.values.values()]
        atol = rtol * min(max(sizes, default=0), 1)
        yield from ((call, name, "") for name in now.values if name not in before.values)
        for name, a in before.values.items():
            b = now.values.get(name, np.full(a.shape, np.nan))
            pair = stack([(0, {name: a}), (1, {name: b})], 2)[name] if a.ndim == b.ndim else None
            if now.failure or pair is None or not np.allclose(pair[0], pair[1], rtol, atol, True):
                yield call, name, now.failure
