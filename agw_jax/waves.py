"""Each stage of the solver by itself, at one frequency or an array of them.

The time factor is exp(+iωt). `omega` is in rad/s, real or below the axis by up to 0.42 √(g/h), and its shape leads
every result's. Mode 0 is the gravity mode; modes 1, 2, ... are acoustic. All of these can be traced; with traced
depths, `potential` and `scattering` give both sides of each step all the modes, which converges more slowly.
The speeds, cut-offs and resonances also take an ocean with a sound channel, and rock.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from agw_jax.core.seam import Sea
from agw_jax.core.slopes.rock import guided
from agw_jax.core.sources import Motion
from agw_jax.core.steps import plain
from agw_jax.core.steps.regions import Staircase
from agw_jax.core.steps.solver import StepBasis
from agw_jax.core.steps.vertical import dispersion
from agw_jax.core.steps.vertical.modes import vertical_modes
from agw_jax.core.steps.vertical.overlaps import meet, overlaps
from agw_jax.errors import InputError
from agw_jax.model.checks import check_bathymetry, check_ocean, check_rock, check_scenario, refuse, require_float64
from agw_jax.model.floors import uses_elements
from agw_jax.model.pytree import floats, known, refuse_disguised
from agw_jax.model.rock import Rock
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Bathymetry, Ocean, Scenario
from agw_jax.planning.steps.modes import check_mode_count, plain_basis
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.lowering import sea_of, water_on

__all__ = [
    "Scattering", "Wavenumbers", "cutoff_frequencies", "group_speed", "mode_overlaps", "mode_shapes", "phase_speed",
    "potential", "resonances", "scattering", "wavenumbers",
]  # fmt: skip

_OCEAN = Ocean()
_MOST_DAMPING = 0.42  # of √(g/h); roots collide not far below


class Wavenumbers(NamedTuple):
    """Both (..., modes), in 1/m. Mode n varies as ψ″ = vertical² ψ in z and travels as exp(i(ωt − horizontal × x))."""

    vertical: Array
    horizontal: Array


class Scattering(NamedTuple):
    """Amplitudes (..., mode out, mode in) of the orthonormal modes, taken at the outermost step on each side.

    A travelling mode of amplitude a carries an energy flux in proportion to k|a|².
    """

    reflection_left: Array  # comes from the left and goes back
    transmission_right: Array  # comes from the left and goes on to the right
    reflection_right: Array
    transmission_left: Array


def _water(ocean: Ocean) -> dispersion.Water:
    return dispersion.Water.of(jnp.asarray(ocean.sound_speed), jnp.asarray(ocean.gravity), ocean.static_compression)


def _require_uniform(ocean: Ocean) -> None:
    if ocean.sound_speed_depths is not None:
        raise InputError(
            "The paper's modes need one sound speed. With a sound channel, use phase_speed, group_speed and"
            " cutoff_frequencies, or simulate."
        )


def _depth(depth: Any, ocean: Ocean, modes: int, name: str = "depth", layered: bool = False) -> Array:
    require_float64()
    check_mode_count(modes)
    depth = floats(depth, name)
    if np.ndim(depth):
        raise InputError(f"{name} has shape {np.shape(depth)}. Give one number; use jax.vmap for several.")
    refuse(name, depth, lambda a: ~(np.isfinite(a) & (a > 0)), "Give a positive number of metres.")
    check_ocean(ocean, depth)
    if not layered:
        _require_uniform(ocean)
    return depth


def _frequencies(omega: Any, depths: Any, ocean: Ocean) -> Array:
    refuse_disguised(omega, "omega")
    omega = jnp.asarray(omega, complex)
    refuse("omega", omega, lambda a: ~np.isfinite(a) | (a == 0), "Give a finite frequency that is not zero, in rad/s.")
    depth, gravity = known(depths), known(ocean.gravity)
    if depth is not None and gravity is not None:
        limit = _MOST_DAMPING * np.sqrt(gravity / depth.max()) * (1 + 1e-9)
        remedy = f"Its imaginary part must lie between {-limit:.3g} and 0: the time factor is exp(+iωt)."
        refuse("omega", omega, lambda a: (a.imag > 1e-3 * limit) | (a.imag < -limit), remedy)
    return omega


def _over(function: Callable[[Array], Any], omega: Array, in_turn: bool = False) -> Any:
    """Apply a function of one frequency to them all; `in_turn` where each needs large matrices."""
    flat = jax.lax.map(function, omega.ravel()) if in_turn else jax.vmap(function)(omega.ravel())
    return jax.tree.map(lambda a: a.reshape(*omega.shape, *a.shape[1:]), flat)


@partial(jax.jit, static_argnames="modes")
def _wavenumbers(omega: Array, depth: Array, ocean: Ocean, modes: int) -> Wavenumbers:
    def one(omega: Array) -> Wavenumbers:
        mu = dispersion.vertical_wavenumbers(omega, depth, _water(ocean), modes)
        return Wavenumbers(mu, -1j * dispersion.decay_rates(omega, mu, _water(ocean)))

    return _over(one, omega)


def wavenumbers(omega: Any, depth: Any, modes: int = 8, ocean: Ocean = _OCEAN) -> Wavenumbers:
    """The roots of the dispersion relation at `depth` (m)."""
    depth = _depth(depth, ocean, modes)
    return _wavenumbers(_frequencies(omega, depth, ocean), depth, ocean, modes)


def _level_sea(depth: Array, ocean: Ocean, rock: Rock | None) -> Sea | None:
    """The core's sea where there is a sound channel or rock; None where the paper's roots serve."""
    if rock is not None:
        check_rock(rock)
        if rock.distance is not None:
            raise InputError(
                "This needs level layers, but rock.distance is given. Give the thicknesses at one place instead."
            )
    elif ocean.sound_speed_depths is None:
        return None
    return water_on(jnp.zeros(1), depth[None], ocean, rock, None)


def cutoff_frequencies(depth: Any, count: int = 7, ocean: Ocean = _OCEAN, rock: Rock | None = None) -> Array:
    """(count,) Hz: above these the first acoustic modes travel at `depth` (m). Below them they leak into any rock."""
    depth = _depth(depth, ocean, count, layered=True)
    sea = _level_sea(depth, ocean, rock)
    return (_cutoffs(depth, _water(ocean), count) if sea is None else _guided_cutoffs(sea, count)) / (2 * jnp.pi)


def resonances(depth: Any, count: int = 7, ocean: Ocean = _OCEAN, rock: Rock | None = None) -> Array:
    """(count,) Hz: where the pressure peaks over a wide patch at `depth` (m), as sound goes straight up and down.

    On a rigid floor they are the cut-offs. Soft layers ring with the water, and lower them.
    """
    if rock is None:
        return cutoff_frequencies(depth, count, ocean)
    return _resonances(_level_sea(_depth(depth, ocean, count, layered=True), ocean, rock), count) / (2 * jnp.pi)


_cutoffs = jax.jit(dispersion.cutoffs, static_argnames="count")
_guided_cutoffs = jax.jit(guided.cutoffs, static_argnames="count")
_resonances = jax.jit(guided.resonances, static_argnames="count")


@partial(jax.jit, static_argnames="modes")
def _guided(omega: Array, sea: Sea, modes: int) -> Array:
    return _over(lambda w: guided.wavenumbers(sea, w, modes), omega)


def _horizontal(
    omega: Any, depth: Any, modes: int, ocean: Ocean, rock: Rock | None
) -> tuple[Array, Callable[[Array], Array]]:
    """The checked frequencies, and k as a function of them."""
    depth = _depth(depth, ocean, modes, layered=True)
    omega, sea = _frequencies(omega, depth, ocean), _level_sea(depth, ocean, rock)
    if sea is None:
        return omega, lambda w: _wavenumbers(w, depth, ocean, modes).horizontal
    refuse("omega", omega, lambda a: a.imag != 0, "With a sound channel or rock it must be real.")
    return jnp.abs(omega.real), lambda w: _guided(w, sea, modes)


def _where_travelling(k: Array, speed: Array) -> Array:
    return jnp.where(jnp.abs(k.real) > jnp.abs(k.imag), speed.real, jnp.nan)


def phase_speed(omega: Any, depth: Any, modes: int = 8, ocean: Ocean = _OCEAN, rock: Rock | None = None) -> Array:
    """(..., modes) m/s at real `omega`, slowest first; NaN for a mode below its cut-off.

    On rock, mode 1 is the Scholte wave and the acoustic modes follow it. Q changes the speeds, but damps nothing here.
    """
    omega, horizontal = _horizontal(omega, depth, modes, ocean, rock)
    k = horizontal(omega)
    return _where_travelling(k, omega[..., None] / jnp.where(jnp.isnan(k), 1, k))


def group_speed(omega: Any, depth: Any, modes: int = 8, ocean: Ocean = _OCEAN, rock: Rock | None = None) -> Array:
    """(..., modes) m/s at real `omega`, in the order of `phase_speed`; NaN for a mode below its cut-off."""
    omega, horizontal = _horizontal(omega, depth, modes, ocean, rock)
    k, slope = jax.jvp(horizontal, (omega,), (jnp.ones_like(omega),))
    return _where_travelling(k, 1 / jnp.where(jnp.isnan(k), 1, slope))


@partial(jax.jit, static_argnames="modes")
def _mode_shapes(omega: Array, depth: Array, z: Array, ocean: Ocean, modes: int) -> Array:
    water = _water(ocean)
    return _over(lambda w: vertical_modes(w, depth, water, modes).shapes(depth, z[:, None], water).T, omega)


def mode_shapes(omega: Any, depth: Any, z: Any, modes: int = 8, ocean: Ocean = _OCEAN) -> Array:
    """ψ (..., modes, Z) in 1/√m at heights `z` (Z,), with ∫ψψ dz = 1. The potential carries exp(βz) ψ."""
    depth = _depth(depth, ocean, modes)
    return _mode_shapes(_frequencies(omega, depth, ocean), depth, floats(z, "z").reshape(-1), ocean, modes)


@partial(jax.jit, static_argnames="modes")
def _mode_overlaps(omega: Array, first: Array, second: Array, ocean: Ocean, modes: int) -> Array:
    water, depths = _water(ocean), jnp.where(first > second, jnp.stack([second, first]), jnp.stack([first, second]))

    def one(omega: Array) -> Array:
        shallow, deep = (vertical_modes(omega, depth, water, modes) for depth in depths)
        matrix = overlaps(meet(shallow, deep, depths[0], depths[1], water.beta))
        return jnp.where(first > second, matrix.T, matrix)

    return _over(one, omega)


def mode_overlaps(omega: Any, first_depth: Any, second_depth: Any, modes: int = 8, ocean: Ocean = _OCEAN) -> Array:
    """∫ψψ̃ dz over the shallower of two depths (m): shape (..., mode at the first, mode at the second)."""
    first, second = _depth(first_depth, ocean, modes, "first_depth"), _depth(second_depth, ocean, modes, "second_depth")
    return _mode_overlaps(_frequencies(omega, jnp.maximum(first, second), ocean), first, second, ocean, modes)


def _basis(bathymetry: Bathymetry, modes: int) -> StepBasis:
    check_mode_count(modes)
    depths = known(bathymetry.depths)
    return plain_basis(np.ones(np.size(bathymetry.depths)) if depths is None else np.ravel(depths), modes)


@Jitted
def _potential(scenario: Scenario, omega: Array, basis: StepBasis) -> Array:
    sea, motion = basis.discretise(sea_of(scenario, None)), scenario.rupture._motion()
    assert isinstance(motion, Motion)
    guide, velocity = (
        sea.waveguide(None, sea.place(motion)),
        jnp.ones((motion.left.size, 1), complex),
    )
    return _over(lambda w: guide.radiate(w, velocity)[0].value[:, 0, 0], omega, in_turn=True)


def potential(scenario: Scenario, omega: Any, modes: int = 121) -> Array:
    """The complex potential (..., sensors) in m, when every patch of a 2-D `Rupture` moves with unit velocity."""
    check_scenario(scenario)
    if uses_elements(scenario):
        raise InputError("potential needs steps on a rigid floor, and one sound speed. Use simulate for other seas.")
    assert isinstance(scenario.bathymetry, Bathymetry)
    if not (source := support(scenario.rupture)).sharp or source.ends is not None:
        raise InputError("potential needs a Rupture without y_min and y_max. Use simulate for other sources.")
    omega = _frequencies(omega, scenario.bathymetry.depths, scenario.ocean)
    return _potential(scenario, omega, _basis(scenario.bathymetry, modes))


@Jitted
def _scattering(bathymetry: Bathymetry, ocean: Ocean, omega: Array, basis: StepBasis) -> Scattering:
    def one(omega: Array) -> Scattering:
        stairs = Staircase(jnp.atleast_1d(bathymetry.edges), jnp.atleast_1d(bathymetry.depths), _water(ocean))
        matrix = plain.scattering(omega, stairs, basis)
        return Scattering(matrix[0, :, 0], matrix[1, :, 0], matrix[1, :, 1], matrix[0, :, 1])

    return _over(one, omega, in_turn=True)


def scattering(bathymetry: Bathymetry, omega: Any, modes: int = 61, ocean: Ocean = _OCEAN) -> Scattering:
    """How the bathymetry reflects and transmits each mode."""
    require_float64()
    check_bathymetry(bathymetry)
    check_ocean(ocean, bathymetry.depths)
    _require_uniform(ocean)
    return _scattering(bathymetry, ocean, _frequencies(omega, bathymetry.depths, ocean), _basis(bathymetry, modes))
