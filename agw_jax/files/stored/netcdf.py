"""The NetCDF files that the package writes: each says what it is, in which version, and for which scenario."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agw_jax._version import __version__
from agw_jax.errors import InputError
from agw_jax.files.atomic import as_os_error, staged_file
from agw_jax.files.stored.scenario_text import format_of, scenario_text
from agw_jax.files.stored.scenarios import scenario_from
from agw_jax.files.stored.toml_tables import Section, parse_toml, within
from agw_jax.files.text.decoding import read_bytes
from agw_jax.model.scenario import Scenario

Variable = tuple[tuple[str, ...], Any, dict[str, str]]  # dimensions, values, attributes
FORMAT = 6  # the latest version of these files


class Contents(NamedTuple):
    """What such a file holds."""

    kind: str
    scenario: Scenario
    variables: dict[str, Any]
    attributes: dict[str, Any]


def as_xarray(variables: dict[str, Any], attributes: dict[str, Any]) -> Any:
    """The `xarray.Dataset` that a file of these would open as."""
    import xarray

    arrays = {name: (axes, np.asarray(values), notes) for name, (axes, values, notes) in variables.items()}
    return xarray.Dataset(arrays, attrs=attributes)


def write_dataset(
    path: str | Path,
    kind: str,
    scenario: Scenario,
    variables: dict[str, Variable],
    attributes: dict[str, Any],
    version: int = 1,
) -> None:
    """Write whole or not at all, as the earliest `version` that holds it and its scenario.

    This uses netCDF4 directly, because importing xarray takes longer than a solve.
    """
    import netCDF4

    header = {"kind": kind, "format_version": max(version, format_of(scenario)), "source": f"agw_jax {__version__}"}
    with staged_file(path) as scratch, as_os_error(scratch, RuntimeError), netCDF4.Dataset(scratch, "w") as dataset:
        dataset.setncatts(header | attributes | {"scenario": scenario_text(scenario)})
        for name, (dimensions, values, notes) in variables.items():
            values = np.asarray(values)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            is_text = values.dtype.kind == "U"
            variable = dataset.createVariable(name, str if is_text else values.dtype, dimensions)
            variable.setncatts(notes)
            variable[...] = values.astype(object) if is_text else values


def kind_of(path: str | Path) -> str | None:
    """What a file that this package wrote holds; None for any other file."""
    if read_bytes(path, 4)[:4] != b"\x89HDF":
        return None
    import netCDF4

    try:
        with netCDF4.Dataset(path) as dataset:
            return str(dataset.kind) if str(getattr(dataset, "source", "")).startswith("agw_jax") else None
    except (OSError, RuntimeError, AttributeError):
        return None


@contextmanager
def read_dataset(path: str | Path, *kinds: str) -> Iterator[tuple[Scenario, dict[str, Any], dict[str, Any]]]:
    """Yield the scenario, the variables and the attributes. A missing one becomes an error that names it."""
    import netCDF4

    read_bytes(path, 1)
    remedy = f"Name a file that agw_jax wrote as its {' or '.join(kinds)}."
    try:
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_mask(False)
            attributes = {name: dataset.getncattr(name) for name in dataset.ncattrs()}
            if str(attributes.get("kind")) not in kinds:
                raise InputError(f"{path} is another kind of NetCDF file. {remedy}")
            variables = {name: variable[...] for name, variable in dataset.variables.items()}
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is not a whole NetCDF file ({error}). {remedy}") from None
    try:
        with within(path):
            if (found := attributes["format_version"]) > FORMAT:
                raise InputError(f"its format is {found}, and this release reads up to {FORMAT}. Upgrade agw-jax.")
            yield (
                scenario_from(Section("its scenario", parse_toml(attributes["scenario"]), Path())),
                variables,
                attributes,
            )
    except KeyError as error:
        raise InputError(f"{path} has no {error}. {remedy}") from None
