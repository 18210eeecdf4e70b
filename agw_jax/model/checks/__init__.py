"""Checks of a scenario: shapes always, and values wherever they are not traced."""

from agw_jax.model.checks.scenario import (
    MAX_CELLS,
    MAX_PATCHES,
    check_depths,
    check_rupture,
    check_scenario,
    checked_box,
    clipping,
    warn_of_earthquake,
    warn_of_kilometres,
)
from agw_jax.model.checks.sea import (
    MAX_STEPS,
    TO_A_PROFILE,
    WEAK_GRAVITY,
    check_bathymetry,
    check_ocean,
    check_rock,
    check_shift,
    warn_of_gravity,
)
from agw_jax.model.checks.values import refuse, require_float64, require_positive

__all__ = [
    "MAX_CELLS", "MAX_PATCHES", "MAX_STEPS", "TO_A_PROFILE", "WEAK_GRAVITY", "check_bathymetry", "check_depths",
    "check_ocean", "check_rock", "check_rupture", "check_scenario", "check_shift", "checked_box", "clipping", "refuse",
    "require_float64", "require_positive", "warn_of_earthquake", "warn_of_gravity", "warn_of_kilometres",
]  # fmt: skip
