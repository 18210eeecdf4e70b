"""The whole transform, from the floor's motion to traces at the sensors, for any kind of floor.

There are three ways through it. `simulate` does everything. `solve_sea` does what depends on the sea alone, and
`respond` finishes for any motion. `greens` also fixes the strips, and `combine` finishes for any velocities.
Each gives the traces (4, X, T) of pressure, elevation, gauge and floor, with the estimated error (X,) of each sensor.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.accuracy import sensor_errors
from agw_jax.core.numerics import Band, Numerics, gather, on_devices
from agw_jax.core.runtime.batching import map_chunks, sum_chunks
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.seam import DiscreteSea, Estimated, Sea, Waveguide
from agw_jax.core.sources import Motion, Source
from agw_jax.core.strike import Kernel, Solves
from agw_jax.core.synthesis import to_time

_FEW = 2**18  # sensors × strips × frequencies


class SolvedSea(NamedTuple):
    """For each band, the adjoint fields at every frequency, after a leading axis of wavenumbers if any."""

    discrete: tuple[DiscreteSea, ...]
    adjoints: tuple[Any, ...]
    residual: Array


def _over_frequencies(function: Callable[..., Any], band: Band, *arguments: Any) -> Any:
    batching = band.batching
    return map_chunks(
        function, batching.chunk, band.omega, *arguments, keep_factors=batching.keep_factors, hoists=batching.hoists
    )


def _each_wavenumber(solve: Callable[[Kernel | None], tuple[Any, Array]], band: Band, sea: Sea) -> tuple[Any, Array]:
    """What `solve(kernel)` gives, on a leading axis of wavenumbers if any; and the worst residual (1,)."""
    if (strike := band.strike) is None:
        values, residuals = solve(None)
    else:
        values, residuals = map_chunks(
            lambda one: solve(strike.kernel(one, sea.sensors.lines)), band.batching.strike_chunk, strike.solves
        )
    return values, residuals.max()[None]


def _sum_wavenumbers(
    solve: Callable[[Kernel | None, Source, Any], tuple[Estimated, Array]], band: Band, sea: Sea, motion: Source,
    kept: Any = None, last: tuple[int, ...] = (),
) -> tuple[Estimated, Array]:  # fmt: skip
    """Add up the levels (F, X, L, *last) from `solve(kernel, motion, kept)`; and the worst residual (1,)."""
    if (strike := band.strike) is None:
        levels, residuals = solve(None, motion, kept)
        return levels, residuals.max()[None]

    def term(one: Solves, own: Any) -> tuple[Estimated, Array]:
        kernel = strike.kernel(one, sea.sensors.lines)
        (value, error), residuals = solve(kernel, motion.along_strike(kernel), own)
        beyond = lax.stop_gradient(value) * one.doubt
        return Estimated(value, beyond if error is None else beyond + error), residuals

    zero = jnp.zeros((band.omega.size, sea.sensors.x.size, sea.levels, *last), complex)
    levels, residual = sum_chunks(term, band.batching.strike_chunk, Estimated(zero, zero), strike.solves, kept)
    return levels, residual[None]


def _shared_levels(function: Callable[..., Any], band: Band, arguments: Any, axes: Any) -> tuple[Estimated, Array]:
    levels, residuals = gather(band, on_devices(function, band, arguments, axes, (0, 0)))
    return levels, residuals.max()


def _worst(residuals: Sequence[Array]) -> Array:
    return jnp.stack([residual.max() for residual in residuals]).max()


def _floor_velocity(sea: Sea, motion: Source, omega: Array, by_part: bool) -> Array:
    """([C,] F, X): that of the floor under each sensor with no water on it, which needs no solve."""
    uplift = once(motion.uplift_at(sea.sensors.x, sea.sensors.y))

    def one(omega: Array) -> Array:
        spectrum = motion.timing.spectrum(omega)
        return spectrum[:, None] * uplift if by_part else spectrum @ uplift

    few = omega.size * len(uplift) < _FEW
    velocity = jax.vmap(one)(omega) if few else lax.map(jax.checkpoint(one), omega, batch_size=1 + _FEW // len(uplift))
    return jnp.moveaxis(velocity, 0, -2)


def synthesise(levels: Array, velocity: Array | float, sea: Sea, motion: Source, numerics: Numerics) -> Array:
    """Low-passed traces (4, X, ..., T), from levels (F, X, L, ...) and the `_floor_velocity`."""
    omega, rate = numerics.omega, 1j * numerics.omega[:, None]
    sensor, surface, *yielding = jnp.moveaxis(levels, (0, 1, 2), (-2, -1, 0))
    pressure, rise = -sea.density * rate * sensor, sum(yielding, velocity * reciprocal(rate) + 0 * sensor)
    # A gauge sits in water compressed by the column above it, and loses head when the floor lifts it.
    head = sea.sensors.on_floor * sea.density * sea.gravity * rise
    gauge = once(numerics.bands[0].basis.compression(sea)) * (pressure - head)
    spectra = jnp.stack([pressure, rate * (-1 / sea.gravity) * surface, gauge, rise])
    spectra *= numerics.passed[:, None]
    if numerics.reach is not None:
        spectra *= numerics.reach.scale(sea.sensors.reached, *motion.edges)
    return to_time(jnp.moveaxis(spectra, (-2, 0, -1), (0, 1, 2)), omega, numerics.contour)


def traces(by_band: Sequence[Estimated], sea: Sea, motion: Source, numerics: Numerics) -> Estimated:
    """Those of the whole motion, from each band's levels (F, X, L)."""
    levels, error = numerics.joined(by_band)
    value = synthesise(levels, _floor_velocity(sea, motion, numerics.omega, False), sea, motion, numerics)
    if error is not None:
        # True levels are real at the first frequency. What a lifted path adds there is magnified late in the record.
        error += 1j * levels[0].imag
        error = synthesise(*lax.stop_gradient((error, 0.0, sea, motion, numerics)))
    choices = [(band.basis, band.strike) for band in numerics.bands], numerics.limits, numerics.contour
    return Estimated(value, sensor_errors(Estimated(value, error), sea, motion, *choices))


def _strip_greens(guide: Waveguide, omega: Array) -> tuple[Estimated, Array]:
    adjoint, residual = guide.adjoint(omega)
    return guide.greens(omega, adjoint), residual


def _own_pattern(levels: Array) -> Array:
    """(X, L), from (X, L, Y), where each sensor has its own pattern or all have one."""
    return levels[..., 0] if levels.shape[-1] == 1 else jnp.sum(levels * jnp.eye(len(levels))[:, None], axis=-1)


def _solve_levels(band: Band, sea: Sea, motion: Source, by_part: bool) -> tuple[Estimated, Array]:
    discrete = band.basis.discretise(sea)
    strips = discrete.place(motion)

    def solve(kernel: Kernel | None, moving: Source, _: None) -> tuple[Estimated, Array]:
        guide = discrete.waveguide(kernel, strips)

        def one(omega: Array) -> tuple[Estimated, Array]:
            if not by_part:
                levels, residual = guide.radiate(omega, moving.velocity(omega))
                return levels.map(_own_pattern), residual
            by_strip, residual = _strip_greens(guide, omega)
            return by_strip.map(partial(moving.part_levels, omega)), residual

        return _over_frequencies(one, band)

    return _sum_wavenumbers(solve, band, sea, motion, last=motion.timing.onset.shape if by_part else ())


def solve_levels(sea: Sea, motion: Source, band: Band, by_part: bool = False) -> tuple[Estimated, Array]:
    """Levels (F, X, L), or with `by_part` those of each of the motion's parts (F, X, L, C); and the worst residual.

    Those of the devices lie end to end.
    """
    return _shared_levels(partial(_solve_levels, by_part=by_part), band, (sea, motion), None)


def simulate(sea: Sea, motion: Source, numerics: Numerics) -> tuple[Estimated, Array]:
    """The `traces`, and the residual."""
    levels, residuals = zip(*(solve_levels(sea, motion, band) for band in numerics.bands), strict=True)
    return traces(levels, sea, motion, numerics), _worst(residuals)


def simulate_parts(sea: Sea, motion: Source, numerics: Numerics) -> tuple[Array, Array]:
    """The traces (4, X, C, T) of each of the motion's parts, with no estimate; and the residual."""
    levels, residuals = zip(*(solve_levels(sea, motion, band, by_part=True) for band in numerics.bands), strict=True)
    whole, velocity = numerics.joined([own.value for own in levels]), _floor_velocity(sea, motion, numerics.omega, True)
    return synthesise(whole, velocity, sea, motion, numerics), _worst(residuals)


def _swap(adjoints: Any, axes: Any) -> Any:
    """Bring the frequency axis from the front to `axes`, or back."""
    return jax.tree.map(lambda axis, part: jax.tree.map(lambda a: a.swapaxes(0, axis), part), axes, adjoints)


def _adjoints(band: Band, sea: Sea, discrete: DiscreteSea) -> tuple[Any, Array]:
    def solve(kernel: Kernel | None) -> tuple[Any, Array]:
        adjoints, residuals = _over_frequencies(discrete.waveguide(kernel, None).adjoint, band)
        return _swap(adjoints, discrete.frequency_axes), residuals

    return _each_wavenumber(solve, band, sea)


def solve_sea(sea: Sea, numerics: Numerics) -> SolvedSea:
    """Solve the sea for its sensors."""

    def solve(band: Band) -> tuple[DiscreteSea, Any, Array]:
        discrete = band.basis.discretise(sea)
        axes = band.work_axes(discrete.frequency_axes), 0
        adjoints, residuals = on_devices(_adjoints, band, (sea, discrete), None, axes)
        return discrete, adjoints, residuals

    discrete, adjoints, residuals = zip(*map(solve, numerics.bands), strict=True)
    return SolvedSea(discrete, adjoints, _worst(residuals))


def _respond(band: Band, sea: Sea, motion: Source, discrete: DiscreteSea, kept: Any) -> tuple[Estimated, Array]:
    strips, axes = discrete.place(motion), discrete.frequency_axes

    def solve(kernel: Kernel | None, moving: Source, adjoints: Any) -> tuple[Estimated, Array]:
        guide = discrete.waveguide(kernel, strips)

        def one(omega: Array, adjoint: Any) -> Estimated:
            return guide.greens(omega, adjoint).map(partial(moving.levels, omega))

        # A loop copies each chunk of the fields, which would be most of the cost for a few strips.
        pairs = sea.sensors.x.size * moving.left.size * band.omega.size * band.batching.strike_chunk
        if isinstance(motion, Motion) and pairs < _FEW:
            return jax.vmap(one, (0, axes))(band.omega, adjoints), jnp.zeros(())
        return _over_frequencies(one, band, _swap(adjoints, axes)), jnp.zeros(())

    return _sum_wavenumbers(solve, band, sea, motion, kept)


def respond(sea: Sea, motion: Source, solved: SolvedSea, numerics: Numerics) -> Estimated:
    """The traces of `simulate`, with no solve."""

    def levels(band: Band, discrete: DiscreteSea, adjoints: Any) -> Estimated:
        axes = None, None, None, band.work_axes(discrete.frequency_axes)
        return _shared_levels(_respond, band, (sea, motion, discrete, adjoints), axes)[0]

    return traces(list(map(levels, numerics.bands, solved.discrete, solved.adjoints)), sea, motion, numerics)


def _greens(band: Band, sea: Sea, motion: Source) -> tuple[Estimated, Array]:
    discrete = band.basis.discretise(sea)
    strips = discrete.place(motion)

    def solve(kernel: Kernel | None) -> tuple[Estimated, Array]:
        return _over_frequencies(partial(_strip_greens, discrete.waveguide(kernel, strips)), band)

    return _each_wavenumber(solve, band, sea)


def greens(sea: Sea, motion: Source, numerics: Numerics) -> tuple[tuple[Estimated, ...], Array]:
    """Each band's levels (F, X, L, P) for a unit velocity of each strip, after any wavenumbers; and the residual."""
    each = (on_devices(_greens, band, (sea, motion), None, (band.work_axes(), 0)) for band in numerics.bands)
    by_strip, residuals = zip(*each, strict=True)
    return by_strip, _worst(residuals)


def _combine(band: Band, sea: Sea, motion: Source, kept: Estimated) -> tuple[Estimated, Array]:
    def solve(_: Kernel | None, moving: Source, by_strip: Estimated) -> tuple[Estimated, Array]:
        return by_strip.map(partial(jax.vmap(moving.levels), band.omega)), jnp.zeros(())

    return _sum_wavenumbers(solve, band, sea, motion, kept)


def combine(sea: Sea, motion: Source, by_strip: Sequence[Estimated], numerics: Numerics) -> Estimated:
    """The traces of `simulate` from the `greens` of the motion's own strips."""

    def levels(band: Band, kept: Estimated) -> Estimated:
        return _shared_levels(_combine, band, (sea, motion, kept), (None, None, band.work_axes()))[0]

    return traces(list(map(levels, numerics.bands, by_strip)), sea, motion, numerics)
