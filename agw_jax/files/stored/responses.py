"""A `Response` in a NetCDF file.

Its fields mean something only with the plan's functions, which a later release may choose otherwise. So the file also
holds the traces of the scenario's own source. If the fields no longer give those, the sea is solved again.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from agw_jax import planning
from agw_jax.errors import InputWarning
from agw_jax.files.stored.netcdf import Variable, read_dataset, write_dataset
from agw_jax.model.checks.values import require_kind
from agw_jax.model.pytree import require_untraced
from agw_jax.solving.responses import Response, fields_of, own_traces, response, with_fields

_KIND, _VERSION = "response", 6
_SAME = 1e-7  # of the greatest value of each kind of trace


def save_response(solved: Response, path: str | Path) -> None:
    """Write a response, which takes about `Plan.response_memory` bytes."""
    require_kind(solved, Response, "The first argument", "what agw_jax.response returns, and then the path")
    require_untraced(solved, "save_response")
    variables: dict[str, Variable] = {"traces": (("kind", "sensor", "time"), own_traces(solved), {})}
    for number, field in enumerate(fields_of(solved)):
        parts = np.ascontiguousarray(field)[..., None].view(field.real.dtype)  # NetCDF has no complex numbers
        variables[f"field_{number}"] = tuple(f"field_{number}_{axis}" for axis in range(parts.ndim)), parts, {}
    options = {name: np.ravel(value) for name, value in planning.options_of(solved.plan).items() if value is not None}
    attributes = {name: 1 * value for name, value in options.items()} | {"residual": solved.residual}
    write_dataset(path, _KIND, solved.scenario, variables, attributes, _VERSION)


def _options(attributes: dict[str, Any]) -> dict[str, Any]:
    kinds: dict[str, Any] = {
        "tolerance": float,
        "modes": int,
        "closed_form": bool,
        "box": lambda box: np.reshape(box, (-1, 2)),
    }
    return {name: kind(attributes[name]) for name, kind in kinds.items() if name in attributes}


def load_response(path: str | Path, *, mesh: Any = None) -> Response:
    """Read what `save_response` wrote. `mesh` is as for `plan`."""
    with read_dataset(path, _KIND) as (scenario, variables, attributes):
        plan, traces = planning.plan(scenario, mesh=mesh, **_options(attributes)), variables.pop("traces")
        stored = (np.asarray(variables.pop(f"field_{number}")) for number in range(len(variables)))
        fields = [(own.view(np.result_type(own, 1j)) if own.shape[-1] == 2 else own)[..., 0] for own in stored]
        found = with_fields(scenario, plan, fields, float(attributes["residual"]))
    allowed = _SAME * np.abs(traces).max(axis=(1, 2), keepdims=True)
    if found is not None and np.all(np.abs(own_traces(found) - traces) <= allowed):
        return found
    warnings.warn(
        f"{path} was solved with other functions than this release plans for its scenario, so its sea is solved again."
        " Save it anew to spare that next time.",
        InputWarning,
        stacklevel=2,
    )
    return response(scenario, plan)
