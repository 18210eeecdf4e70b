"""Writing scenario files."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from agw_jax.files.atomic import staged_file
from agw_jax.model.checks import check_scenario
from agw_jax.model.floors import uses_elements
from agw_jax.model.rock import Rock
from agw_jax.model.ruptures import Fault, MomentTensor, Rupture, profiles_of, support
from agw_jax.model.scenario import Scenario


def format_of(scenario: Scenario) -> int:
    """The earliest format version that holds this scenario, so that older releases open what they can."""
    source = scenario.rupture
    if getattr(source, "depth_from", "floor") != "floor":
        return 6
    if support(source).buried is not None or (isinstance(source, Fault) and source.history is not None):
        return 5
    if scenario.rock is not None and scenario.rock.distance is not None:
        return 4
    moves = getattr(source, "shift", None) is not None or not getattr(source, "horizontal", True)
    return 2 if uses_elements(scenario) or moves else 1


def _plain(record: Any) -> dict[str, Any]:
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    if values.get("depth_from") == "floor":  # which earlier formats do not have
        del values["depth_from"]
    return {name: np.asarray(value).tolist() for name, value in values.items() if value is not None}


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    spread = np.broadcast_arrays(*(np.atleast_1d(np.array(column, object)) for column in columns.values()))
    return [{k: v for k, v in zip(columns, row, strict=True) if v is not None} for row in zip(*spread, strict=True)]


def _part_tables(source: Rupture | MomentTensor) -> list[dict[str, Any]]:
    columns = _plain(source) | {"profile": profiles_of(source)}
    lists = {name: np.atleast_2d(columns[name]).tolist() for name in ("history", "tensor") if name in columns}
    rows = _rows(columns | {name: np.arange(len(own)) for name, own in lists.items()})
    for row in rows:
        row |= {name: own[row[name]] for name, own in lists.items()}
        if row["profile"] != "sampled":
            row.pop("history", None)
        row |= {"patches": 1} if "speed" in row else {}
    return rows


def _layer_tables(rock: Rock) -> list[dict[str, Any]]:
    columns = _plain(rock)
    thickness, listed = np.atleast_1d(columns.pop("thickness")).tolist(), {"distance": columns.pop("distance", None)}
    shapes = [{"thickness": own} | (listed if rock.distance is not None else {}) for own in thickness]
    return [shape | row for shape, row in zip([*shapes, {}], _rows(columns), strict=True)]


def scenario_text(scenario: Scenario) -> str:
    """The scenario as TOML that needs no other file."""
    check_scenario(scenario, float64=False)
    source, sensors = scenario.rupture, scenario.sensors
    tables = {name: [_plain(getattr(scenario, name))] for name in ("ocean", "bathymetry", "time")}
    tables = {f"[{name}]": rows for name, rows in tables.items()}
    if scenario.rock is not None:
        tables["[[rock]]"] = _layer_tables(scenario.rock)
    z = np.where(sensors.on_floor, None, np.asarray(sensors.heights()).astype(object))  # type: ignore[call-overload]
    y = None if sensors.y is None else np.asarray(sensors.y).tolist()
    tables["[[sensor]]"] = _rows({"name": sensors.labels, "x": np.asarray(sensors.x).tolist(), "y": y, "z": z})
    if isinstance(source, Rupture | MomentTensor):
        tables["[[rupture]]" if isinstance(source, Rupture) else "[[moment_tensor]]"] = _part_tables(source)
    else:
        usual = ("horizontal", True), ("seismic", False)
        keys = {key: value for key, value in _plain(source).items() if (key, value) not in usual}
        tables["[fault]" if isinstance(source, Fault) else "[uplift_grid]"] = [keys]
    # Table by table, so that patches and sensors keep their headings and a [fit] can be appended.
    parts = [f"{heading}\n{tomli_w.dumps(row, indent=1)}" for heading, rows in tables.items() for row in rows]
    return "\n".join([f"format = {format_of(scenario)}\n", *parts])


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Write a scenario file that `load_scenario` reads back to the last digit."""
    text = scenario_text(scenario)
    with staged_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
