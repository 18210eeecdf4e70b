"""The whole transform, from the floor's motion to traces at the sensors, for any kind of floor.

There are three ways through it. `simulate` does everything. `solve_sea` does what depends on the sea alone, and
`respond` finishes for any motion. `greens` also fixes the strips, and `combine` finishes for any velocities.
Each gives the traces (4, X, T) of pressure, elevation, gauge and floor, with the estimated error (X,) of each sensor.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.accuracy import sensor_errors
from agw_jax.core.numerics import Numerics, gather, on_devices
from agw_jax.core.runtime.batching import map_chunks, sum_chunks
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.seam import DiscreteSea, Estimated, Sea, Waveguide
from agw_jax.core.sources import Motion, Source
from agw_jax.core.synthesis import to_time

_FEW = 2**18  # sensors × strips × frequencies


class SolvedSea(NamedTuple):
    """The adjoint fields at every frequency, after a leading axis of wavenumbers if any."""

    discrete: DiscreteSea
    adjoints: Any
    residual: Array


def _over_frequencies(function: Callable[..., Any], numerics: Numerics, *arguments: Any) -> Any:
    batching = numerics.batching
    return map_chunks(
        function, batching.chunk, numerics.omega, *arguments, keep_factors=batching.keep_factors, hoists=batching.hoists
    )


def _each_wavenumber(solve: Callable[[Array | None], tuple[Any, Array]], numerics: Numerics) -> tuple[Any, Array]:
    """What `solve(wavenumber)` gives, on a leading axis of wavenumbers if any; and the worst residual (1,)."""
    if numerics.strike is None:
        values, residuals = solve(None)
    else:
        values, residuals = map_chunks(solve, numerics.batching.strike_chunk, numerics.strike.solves.wavenumber)
    return values, residuals.max()[None]


def _sum_wavenumbers(
    solve: Callable[[Array | None, Source, Any], tuple[Estimated, Array]], numerics: Numerics, sea: Sea, motion: Source,
    kept: Any = None, last: tuple[int, ...] = (),
) -> tuple[Estimated, Array]:  # fmt: skip
    """Add up the levels (F, X, L, *last, Y) from `solve(wavenumber, motion, kept)`; and the worst residual (1,)."""
    strike, y = numerics.strike, sea.sensors.y
    if strike is None:
        levels, residuals = solve(None, motion, kept)
        return levels.map(lambda part: part[..., 0]), residuals.max()[None]
    assert isinstance(motion, Motion) and motion.y_edges is not None

    def term(wavenumber: Array, weights: Array, shares: Array, doubts: Array, own: Any) -> tuple[Estimated, Array]:
        levels, residuals = solve(wavenumber, motion.along_strike(weights), own)
        value, error = levels.map(lambda part: jnp.sum(part * shares.reshape(-1, 1, *[1] * len(last), 2), axis=-1))
        beyond = lax.stop_gradient(value) * doubts.reshape(-1, 1, *[1] * len(last))
        return Estimated(value, beyond if error is None else beyond + error), residuals

    zero = jnp.zeros((numerics.omega.size, y.size, sea.levels, *last), complex)
    levels, residual = sum_chunks(
        term, numerics.batching.strike_chunk, Estimated(zero, zero), strike.solves.wavenumber,
        once(strike.cell_weights(motion.y_edges, y)), strike.shares(y), strike.doubts(y.size), kept,
    )  # fmt: skip
    return levels, residual[None]


def join_shares(levels: Estimated, numerics: Numerics) -> Estimated:
    """The levels (F, ...) of the whole work, from those of its shares laid end to end."""
    return levels.map(lambda part: part.reshape(-1, numerics.omega.size, *part.shape[1:]).sum(axis=0))


def _shared_levels(
    function: Callable[..., Any], numerics: Numerics, arguments: Any, axes: Any
) -> tuple[Estimated, Array]:
    levels, residuals = gather(numerics, on_devices(function, numerics, arguments, axes, (0, 0)))
    return join_shares(levels, numerics), residuals.max()


def _floor_velocity(sea: Sea, motion: Source, numerics: Numerics, by_part: bool) -> Array:
    """([C,] F, X): that of the floor under each sensor with no water on it, which needs no solve."""
    uplift = once(motion.uplift_at(sea.sensors.x, sea.sensors.y))

    def one(omega: Array) -> Array:
        spectrum = motion.timing.spectrum(omega)
        return spectrum[:, None] * uplift if by_part else spectrum @ uplift

    few = numerics.omega.size * len(uplift) < _FEW
    return jnp.moveaxis(jax.vmap(one)(numerics.omega) if few else _over_frequencies(one, numerics), 0, -2)


def synthesise(levels: Array, velocity: Array | float, sea: Sea, motion: Source, numerics: Numerics) -> Array:
    """Low-passed traces (4, X, ..., T), from levels (F, X, L, ...) and the `_floor_velocity`."""
    omega, rate = numerics.omega, 1j * numerics.omega[:, None]
    sensor, surface, *yielding = jnp.moveaxis(levels, (0, 1, 2), (-2, -1, 0))
    pressure, rise = -sea.density * rate * sensor, sum(yielding, velocity * reciprocal(rate) + 0 * sensor)
    # A gauge sits in water compressed by the column above it, and loses head when the floor lifts it.
    head = sea.sensors.on_floor * sea.density * sea.gravity * rise
    gauge = once(numerics.basis.compression(sea)) * (pressure - head)
    spectra = jnp.stack([pressure, rate * (-1 / sea.gravity) * surface, gauge, rise])
    spectra *= numerics.passed[:, None]
    if numerics.reach is not None:
        spectra *= numerics.reach.scale(sea.sensors.reached, *motion.edges)
    return to_time(jnp.moveaxis(spectra, (-2, 0, -1), (0, 1, 2)), omega, numerics.contour)


def traces(levels: Estimated, sea: Sea, motion: Source, numerics: Numerics) -> Estimated:
    """Those of the whole motion, from its levels (F, X, L)."""
    value = synthesise(levels.value, _floor_velocity(sea, motion, numerics, False), sea, motion, numerics)
    error = None if levels.error is None else synthesise(levels.error, 0.0, *lax.stop_gradient((sea, motion, numerics)))
    choices = numerics.basis, numerics.limits, numerics.strike, numerics.contour
    return Estimated(value, sensor_errors(Estimated(value, error), sea, motion, *choices))


def _strip_greens(guide: Waveguide, omega: Array) -> tuple[Estimated, Array]:
    adjoint, residual = guide.adjoint(omega)
    return guide.greens(adjoint), residual


def _solve_levels(numerics: Numerics, sea: Sea, motion: Source, by_part: bool) -> tuple[Estimated, Array]:
    discrete = numerics.basis.discretise(sea)
    strips = discrete.place(motion)

    def solve(k_y: Array | None, moving: Source, _: None) -> tuple[Estimated, Array]:
        guide = discrete.waveguide(k_y, strips)

        def one(omega: Array) -> tuple[Estimated, Array]:
            if not by_part:
                return guide.radiate(omega, moving.velocity(omega))
            by_strip, residual = _strip_greens(guide, omega)
            return by_strip.map(partial(moving.part_levels, omega)), residual

        return _over_frequencies(one, numerics)

    return _sum_wavenumbers(solve, numerics, sea, motion, last=motion.timing.onset.shape if by_part else ())


def solve_levels(sea: Sea, motion: Source, numerics: Numerics, by_part: bool = False) -> tuple[Estimated, Array]:
    """Levels (F, X, L), or with `by_part` those of each of the motion's parts (F, X, L, C); and the worst residual."""
    return _shared_levels(partial(_solve_levels, by_part=by_part), numerics, (sea, motion), None)


def simulate(sea: Sea, motion: Source, numerics: Numerics) -> tuple[Estimated, Array]:
    """The `traces`, and the residual."""
    levels, residual = solve_levels(sea, motion, numerics)
    return traces(levels, sea, motion, numerics), residual


def simulate_parts(sea: Sea, motion: Source, numerics: Numerics) -> tuple[Array, Array]:
    """The traces (4, X, C, T) of each of the motion's parts, with no estimate; and the residual."""
    levels, residual = solve_levels(sea, motion, numerics, by_part=True)
    return synthesise(levels.value, _floor_velocity(sea, motion, numerics, True), sea, motion, numerics), residual


def _swap(adjoints: Any, axes: Any) -> Any:
    """Bring the frequency axis from the front to `axes`, or back."""
    return jax.tree.map(lambda axis, part: jax.tree.map(lambda a: a.swapaxes(0, axis), part), axes, adjoints)


def solve_sea(sea: Sea, numerics: Numerics) -> SolvedSea:
    """Solve the sea for its sensors."""

    def on_device(numerics: Numerics, discrete: DiscreteSea) -> tuple[Any, Array]:
        def solve(k_y: Array | None) -> tuple[Any, Array]:
            adjoints, residuals = _over_frequencies(discrete.waveguide(k_y, None).adjoint, numerics)
            return _swap(adjoints, discrete.frequency_axes), residuals

        return _each_wavenumber(solve, numerics)

    discrete = numerics.basis.discretise(sea)
    axes = numerics.work_axes(discrete.frequency_axes), 0
    adjoints, residuals = on_devices(on_device, numerics, (discrete,), None, axes)
    return SolvedSea(discrete, adjoints, residuals.max())


def _respond(numerics: Numerics, sea: Sea, motion: Source, discrete: DiscreteSea, kept: Any) -> tuple[Estimated, Array]:
    strips, axes = discrete.place(motion), discrete.frequency_axes

    def solve(k_y: Array | None, moving: Source, adjoints: Any) -> tuple[Estimated, Array]:
        guide = discrete.waveguide(k_y, strips)

        def one(omega: Array, adjoint: Any) -> Estimated:
            return guide.greens(adjoint).map(partial(moving.levels, omega))

        # A loop copies each chunk of the fields, which would be most of the cost for a few strips.
        pairs = sea.sensors.x.size * moving.left.size * numerics.omega.size * numerics.batching.strike_chunk
        if isinstance(motion, Motion) and pairs < _FEW:
            return jax.vmap(one, (0, axes))(numerics.omega, adjoints), jnp.zeros(())
        return _over_frequencies(one, numerics, _swap(adjoints, axes)), jnp.zeros(())

    return _sum_wavenumbers(solve, numerics, sea, motion, kept)


def respond(sea: Sea, motion: Source, solved: SolvedSea, numerics: Numerics) -> Estimated:
    """The traces of `simulate`, with no solve."""
    axes = None, None, None, numerics.work_axes(solved.discrete.frequency_axes)
    levels, _ = _shared_levels(_respond, numerics, (sea, motion, solved.discrete, solved.adjoints), axes)
    return traces(levels, sea, motion, numerics)


def _greens(numerics: Numerics, sea: Sea, motion: Source) -> tuple[Estimated, Array]:
    discrete = numerics.basis.discretise(sea)
    strips = discrete.place(motion)

    def solve(k_y: Array | None) -> tuple[Estimated, Array]:
        return _over_frequencies(partial(_strip_greens, discrete.waveguide(k_y, strips)), numerics)

    return _each_wavenumber(solve, numerics)


def greens(sea: Sea, motion: Source, numerics: Numerics) -> tuple[Estimated, Array]:
    """Levels (F, X, L, P) for a unit velocity of each strip, after an axis of wavenumbers if any; and the residual."""
    by_strip, residuals = on_devices(_greens, numerics, (sea, motion), None, (numerics.work_axes(), 0))
    return by_strip, residuals.max()


def _combine(numerics: Numerics, sea: Sea, motion: Source, kept: Estimated) -> tuple[Estimated, Array]:
    def solve(_: Array | None, moving: Source, by_strip: Estimated) -> tuple[Estimated, Array]:
        return by_strip.map(partial(jax.vmap(moving.levels), numerics.omega)), jnp.zeros(())

    return _sum_wavenumbers(solve, numerics, sea, motion, kept)


def combine(sea: Sea, motion: Source, by_strip: Estimated, numerics: Numerics) -> Estimated:
    """The traces of `simulate` from the `greens` of the motion's own strips."""
    levels, _ = _shared_levels(_combine, numerics, (sea, motion, by_strip), (None, None, numerics.work_axes()))
    return traces(levels, sea, motion, numerics)
