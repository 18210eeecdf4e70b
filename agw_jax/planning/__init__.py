"""Every shape and numerical choice, made once with NumPy from a scenario's values."""

from agw_jax.planning.devices import device_memory, require_memory
from agw_jax.planning.plans import (
    LEAST_TOLERANCE,
    Plan,
    checked_tolerance,
    effort_of,
    field_work,
    for_columns,
    for_other_sensors,
    for_source,
    has_closed_form,
    is_closed_form,
    left_out,
    numerics_of,
    plan,
    plan_for_fields,
    planned,
    refine,
    require_match,
    strains,
)
from agw_jax.planning.reach import within_reach

__all__ = [
    "LEAST_TOLERANCE",
    "Plan",
    "checked_tolerance",
    "device_memory",
    "effort_of",
    "field_work",
    "for_columns",
    "for_other_sensors",
    "for_source",
    "has_closed_form",
    "is_closed_form",
    "left_out",
    "numerics_of",
    "plan",
    "plan_for_fields",
    "planned",
    "refine",
    "require_match",
    "require_memory",
    "strains",
    "within_reach",
]
