"""Decide what a file holds, and put its report together."""

import os
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .._display import Table, counted
from .._inputs import Layout
from ..files._keys import is_configuration
from ..files._reshape import Reading
from ..files._text import existing
from ..files.configuration import read_configuration
from ..solvers._jit import sparing_the_compiler
from . import _network as network
from . import _uptake as uptake
from ._settings import SETTINGS, Settings, shown
from ._source import read_source
from .document import Report, Section, jsonable, listed

__all__ = ["report"]

_SMALL = 400  # entries
_KINDS = {"network": "a food network", "uptake": "uptake rates", "configuration": "a configuration"}

Answer = tuple[dict[str, Any], list[Section]]


def report(source: str | os.PathLike[str] | ArrayLike, **settings: Any) -> Report:
    r"""Analyse a food network, a configuration file or a table of uptake rates.

    For a network or a configuration the report gives connectance and nestedness, the feasible
    region, the stable fraction, a spectrum and :math:`\Delta^*`. For uptake rates it gives each
    species' chance of surviving serial dilution and a range for its share, each loser's distance
    from invading, the number of passages to get there, and the survivors in a chemostat and at
    other dilution factors. Given `observed` abundances, it scores its prediction.

    Parameters
    ----------
    source : str, path or array_like
        A file, or a species x resources matrix. Whole numbers with zeros are taken as a
        network, and others as uptake rates, unless `kind` is "network" or "uptake".
    **settings
        Any setting that the report lists, such as ``dilution=10``, ``alpha0=0.005`` or
        ``transpose=True``, and the options of `read_matrix`. ``crmlib --help`` gives them all.

    Raises
    ------
    ValueError
        If the file or a setting is not valid. A question that has no answer for this community,
        such as :math:`\Delta^*` when none is stable, is explained in the report.
    """
    chosen, notes = Settings(settings), list[str]()
    if chosen.given.get("kind", "network") not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(_KINDS)}; got {settings['kind']!r}")
    file = existing(source) if isinstance(source, str | os.PathLike) else None
    # The matrices are small, and BLAS threads only contend for the cores.
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always", UserWarning)
        detected = "configuration" if file and is_configuration(file) else None
        if file and chosen.given.get("kind", detected) == "configuration":
            kind, table = "configuration", None
            results, sections = _configuration(file, chosen, notes)
        else:
            kind, reading = read_source(file or source, chosen)
            table = reading.table
            results, sections = _table(kind, reading, file, chosen, notes)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    notes = [f"{w.message}." for w in caught if w.category is UserWarning] + notes
    if idle := [name for name in chosen.given if name not in chosen.used]:
        notes.append(f"These settings have no effect on {_KINDS[kind]}: {listed(idle, 99)}.")
    notes = list(dict.fromkeys(notes))
    if notes:
        sections.insert(1, Section("Notes", list(notes)))
    return Report(
        title=file.name if file else "A matrix",
        kind=kind,
        results=jsonable(results),
        settings={name: value for name, (value, _) in chosen.used.items()},
        notes=tuple(notes),
        table=table,
        _sections=[*sections, _settings_section(chosen)],
    )


def _configuration(file: Path, chosen: Settings, notes: list[str]) -> Answer:
    chosen.get("kind", "configuration", "it sets keys")
    config = read_configuration(file, encoding=chosen.get("encoding"))
    notes += config.notes
    own = ("mode", "seed", "abundance_perturbation", "supply_perturbation")
    chosen.from_file = asdict(config.ensembles[0].meta) | {"release": config.alpha_mode}
    chosen.from_file |= {name: getattr(config, name) for name in own}
    results, sections = [], []
    for path, (food, _, release) in zip(config.food_files, config.ensembles, strict=True):
        found, parts = network.analyse(food, chosen, notes, release)
        results.append({"file": str(path)} | found)
        parts[0].parts.insert(0, f"The food network is {path}.")
        several = len(config.ensembles) > 1
        sections += [
            Section(f"{path.name}: {s.title}" if several else s.title, s.parts) for s in parts
        ]
    return {"networks": results}, sections


def _table(
    kind: str, reading: Reading, file: Path | None, chosen: Settings, notes: list[str]
) -> Answer:
    notes += reading.notes
    table, layout = reading.table, Layout.of(reading.table)
    if kind == "network":
        results, sections = network.analyse(table, chosen, notes)
    else:
        with sparing_the_compiler(table.size <= _SMALL):
            results, sections = uptake.analyse(reading, chosen, notes)
    where = "" if reading.long else f" in the {'columns' if chosen.get('transpose') else 'rows'}"
    read = (
        f"Read as {_KINDS[kind]}, with {counted(len(table), 'species')}{where}"
        f"{_such_as(layout.species_names)} and "
        f"{counted(table.shape[1], 'resource')}{_such_as(layout.resource_names)}. "
        "If that is not so, change the setting kind or transpose."
    )
    if file and file.stem.endswith("_optimal_alpha"):
        read += (
            " By its name this file is a release matrix. To use it as one, report on its food "
            "network, with this file as the setting release."
        )
    sections[0].parts.insert(0, read)
    return results, sections


def _such_as(names: tuple[str, ...] | None) -> str:
    return f" ({', '.join(names[:2])}{', …' * (len(names) > 2)})" if names else " (numbered from 0)"


def _settings_section(chosen: Settings) -> Section:
    rows = [
        [name, shown(value), origin, SETTINGS[name].meaning.split(": ")[0]]
        for name, (value, origin) in chosen.used.items()
    ]
    advice = (
        "Each can be changed: as name=value in crm.report, or as --name value on the command line "
        "(--name for true, --no-name for false)."
    )
    return Section("Settings", [advice, Table(["name", "value", "origin", "meaning"], rows)])
