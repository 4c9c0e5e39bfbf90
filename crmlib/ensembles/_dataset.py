"""Label the results of a sweep."""

import warnings
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import xarray

from ._calls import Batch, Plan, Values, stack


def dataset(plan: Plan, batches: list[Batch]) -> xarray.Dataset:
    """Return the results of all the calls, and warn of those that failed."""
    blocks, failures = _same_axes(batches)
    failures |= {batch.start: batch.failure for batch in batches if batch.failure}
    if failures:
        first = f"The first, at {plan.describe(min(failures))}: {failures[min(failures)]}"
        if not any(batch.values for batch in batches):
            raise RuntimeError(f"all {plan.size} runs of the sweep failed. {first}")
        warnings.warn(
            f"{len(failures)} of {plan.size} runs failed and are NaN; the variable 'failure' has "
            f"their messages. {first}",
            RuntimeWarning,
            stacklevel=3,
        )
    dims = (*plan.grid, "replicate")
    variables = {}
    for name, array in stack(blocks, plan.size).items():
        own = tuple(f"{name}_dim_{k}" for k in range(array.ndim - 1))
        variables[name] = (dims + own, array.reshape(plan.shape + array.shape[1:]))
    messages = np.full(plan.size, "", dtype=object)
    messages[list(failures)] = list(failures.values())
    variables["failure"] = (dims, messages.reshape(plan.shape))
    coords = {name: _labels(values) for name, values in plan.grid.items()}
    coords["replicate"] = np.arange(plan.replicates)
    data = xarray.Dataset(variables, coords, attrs={"seed": str(plan.entropy)})
    for name in plan.grid:
        if coords[name].dtype == object:
            data[name].encoding["dtype"] = "T"  # A file cannot hold tuples or None, but their text.
    return data


def _same_axes(batches: list[Batch]) -> tuple[list[tuple[int, Values]], dict[int, str]]:
    """Leave out each result whose number of axes is not that of most calls, and say so."""
    votes: dict[str, Counter[int]] = defaultdict(Counter)
    for batch in batches:
        for name, array in batch.values.items():
            rows = array.reshape(len(array), array[0].size)
            votes[name][array.ndim] += int((~np.isnan(rows).all(1)).sum())
    usual = {name: max(tally, key=lambda n: (tally[n], n)) for name, tally in votes.items()}
    blocks, failures = [], dict[int, str]()
    for batch in batches:
        blocks.append((batch.start, {n: a for n, a in batch.values.items() if a.ndim == usual[n]}))
        for name in sorted(batch.values.keys() - blocks[-1][1].keys()):
            found = batch.values[name].ndim - 1
            message = f"result {name!r} has {found} axes, where others have {usual[name] - 1}"
            failures |= dict.fromkeys(batch.calls, message)
    return blocks, failures


def _labels(values: list[Any]) -> Any:
    """Return an axis's coordinate. Arrays and other large values are labelled by position."""
    if any(all(isinstance(v, kind) for v in values) for kind in (str, (int, float, complex))):
        return np.array(values)
    if all(v is None or isinstance(v, str | int | float | tuple) for v in values):
        return np.fromiter(values, dtype=object)
    return np.arange(len(values))
