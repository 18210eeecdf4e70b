"""The [fit] table of a scenario file, and the report of a fit."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from agw_jax._version import __version__
from agw_jax.errors import InputError
from agw_jax.files.atomic import staged_file
from agw_jax.files.records.formats import read_records
from agw_jax.files.stored.scenarios import travel_times
from agw_jax.files.stored.toml_tables import Section, options_of
from agw_jax.inversion.observations.records import windowed
from agw_jax.model.records import Record
from agw_jax.model.scenario import Scenario

if TYPE_CHECKING:
    from agw_jax.inversion.results import Fit
    from agw_jax.inversion.slip.result import SlipFit

FORMAT = 1
SHARED = ("window", "noise", "band", "delays")  # the keys of every method
_OPTIONS = ("bounds", "priors", "starts", "max_iterations")
_FROM_SCENARIO = ("sensors", "density", "gravity")


def _records(entry: Any, table: Section, scenario: Scenario) -> list[Record]:
    section = Section("[fit] records", entry if isinstance(entry, dict) else {"file": entry}, table.folder)
    options = [name for name in options_of(read_records) if name not in _FROM_SCENARIO]
    section.allow(("file",), (*options, "window"))
    water: dict[str, Any] = {"density": float(scenario.ocean.density), "gravity": float(scenario.ocean.gravity)}
    found = read_records(section.path("file"), sensors=scenario.sensors.labels, **water, **section.pick(options))
    window = section.get("window", None if isinstance(table.get("window"), dict) else table.get("window"))
    return found if window is None else [windowed(record, window) for record in found]


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted rupture.uplift as a table in a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            {f"{key}.{inner}": leaf for inner, leaf in _dotted(value).items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def shared_arguments(document: Section, scenario: Scenario, keys: Iterable[str] = ()) -> dict[str, Any]:
    """The records that a file's [fit] table names, and those that it has of the shared keys and of these."""
    table = document.table("fit")
    entries = table["records"] if isinstance(table["records"], list) else [table["records"]]
    given = table.pick((*SHARED, *keys))
    arguments = {key: _dotted(value) if isinstance(value, dict) else value for key, value in given.items()}
    if not isinstance(arguments.get("window"), dict):
        arguments.pop("window", None)  # an entry of records may have its own instead
    if isinstance(word := arguments.get("delays"), str):
        arguments["delays"] = travel_times(document, scenario) if word == "paths" else None
        if arguments["delays"] is None:
            raise InputError(
                f'[fit] has delays = {word!r:.60}. Give seconds, or [mean, standard deviation], by sensor; or "paths",'
                " which needs a [line] and a grid in [bathymetry]."
            )
    return arguments | {"records": [record for entry in entries for record in _records(entry, table, scenario)]}


def fit_arguments(document: Section, scenario: Scenario) -> dict[str, Any]:
    """The arguments of `fit`, from a scenario file's [fit] table."""
    if "fit" not in document:
        raise InputError("There is no [fit] table. Add one with records and free; `agw-jax example` shows how.")
    table = document.table("fit")
    table.allow(("records", "free"), (*_OPTIONS, *SHARED, "method"))
    table.require(list | str, "a list of names in quotes", "free")
    table.require(dict, "a table of pairs, by parameter", "bounds", "priors")
    return shared_arguments(document, scenario, ("free", *_OPTIONS))


def plain(values: Any) -> Any:
    """Numbers as JSON holds them. One that is not known, such as the error of an unconstrained parameter, is null."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def write_report(report: dict[str, Any], version: int, path: str | Path) -> None:
    """Write a report as JSON, under the version of its format."""
    stamped = {"format_version": version, "source": f"agw_jax {__version__}"} | report
    with staged_file(path) as scratch:
        scratch.write_text(json.dumps(stamped, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def shared_report(fit: "Fit | SlipFit") -> dict[str, Any]:
    """What the report of every method holds."""
    by_record = {"misfits": fit.misfits, "noise": fit.noise, "record_delays": fit.record_delays}
    by_record["record_delay_errors"] = fit.record_delay_errors
    report = {"converged": fit.converged, "status": fit.status, "message": fit.message, "band": fit.band}
    report["misfit"] = plain(fit.misfit)
    return report | {title: {name: plain(value) for name, value in own.items()} for title, own in by_record.items()}


def save_report(fit: "Fit", path: str | Path) -> None:
    """Write `fit.json`."""

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(fit.parameters, values, strict=True))

    report = shared_report(fit) | {
        "iterations": len(fit.history),
        "starts": fit.starts,
        "initial_misfit": plain(fit.initial_misfit),
        "residual": plain(fit.residual),
        "values": by_name(plain(fit.values)),
        "standard_errors": by_name(plain(fit.errors)),
        "start": by_name(plain(fit.start)),
        "units": by_name(fit.units),
        "unconstrained": fit.unconstrained,
        "at_limit": fit.at_limit,
        "correlation": plain(fit.correlation),
    }
    write_report(report, FORMAT, path)
