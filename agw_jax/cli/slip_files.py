"""The [fit] table of a slip inversion, and its report."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from agw_jax.cli.fit_files import SHARED, plain, shared_arguments, shared_report, write_report
from agw_jax.errors import InputError, suggest
from agw_jax.files.stored.toml_tables import Section
from agw_jax.geography.geodesy import Line
from agw_jax.model.checks import require_positive
from agw_jax.model.scenario import Scenario

if TYPE_CHECKING:
    from agw_jax.inversion.slip.result import Checkerboard, SlipFit

FORMAT = 2
_METHODS = ("parameters", "slip")
_OPTIONS = ("time_windows", "lag", "length", "amplitude", "rigidity")


def asks_for_slip(document: Section) -> bool:
    """Whether the [fit] table has method = "slip"."""
    method = document.table("fit").get("method", _METHODS[0])
    if method not in _METHODS:
        raise InputError(f"[fit] has method = {method!r:.60}, which is unknown. {suggest(str(method), _METHODS)}")
    return method == "slip"


def slip_arguments(document: Section, scenario: Scenario) -> dict[str, Any]:
    """The arguments of `fit_slip`, and the side of the checkerboard's squares as "checker_size"."""
    table = document.table("fit")
    if "free" in table:
        raise InputError('[fit] has free, but method = "slip" frees the slip of every subfault. Take out one of them.')
    table.allow(("method", "records"), (*_OPTIONS, *SHARED, "checker_size"))
    if "checker_size" in table:
        require_positive("checker_size", table["checker_size"], "metres")
    return shared_arguments(document, scenario, (*_OPTIONS, "checker_size"))


def save_slip_report(fit: "SlipFit", board: "Checkerboard", line: Line | None, path: str | Path) -> None:
    """Write `fit.json`, in SI. Each list under "values", "standard_errors" and "subfaults" runs over the subfaults."""
    table = fit.subfaults
    places = {name: getattr(table, name) for name in ("x", "y", "depth", "length", "width")}
    places |= dict(zip(("lon", "lat"), line.to_lonlat(table.x, table.y), strict=True)) if line else {}
    groups: dict[str, dict[str, Any]] = {
        "values": {"magnitude": fit.magnitude, "moment": fit.moment, "slip": fit.slip},
        "standard_errors": {"magnitude": fit.magnitude_spread, "moment": fit.moment_spread, "slip": fit.spread},
        "subfaults": places | {"rigidity": fit.rigidity},
        "time_windows": {"delays": fit.delays, "slip": fit.slip_by_window},
        "smoothing": {"length": fit.length, "amplitude": fit.amplitude, "resolved": fit.resolved},
        "left_out": fit.left_out,
        "checkerboard": board._asdict(),
    }
    report = {"method": "slip", **shared_report(fit), "noise_time": fit.noise_time}
    report |= {title: {name: plain(value) for name, value in group.items()} for title, group in groups.items()}
    write_report(report, FORMAT, path)
