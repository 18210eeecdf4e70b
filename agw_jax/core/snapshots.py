"""Fields on an x–z grid at chosen times. Each block of frequencies is added to every frame and then dropped."""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.numerics import Band, Numerics, gather, on_devices
from agw_jax.core.runtime.batching import map_chunks
from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import DiscreteSea, Sea
from agw_jax.core.sources import Source
from agw_jax.core.strike import Kernel
from agw_jax.core.synthesis import low_pass, quadrature_weights

_BLOCK = 48  # frequencies added to the frames at once: enough to keep that product from being bound by memory


class Grid(NamedTuple):
    """Times (T,), and points x (X,) by z (Z,) in the plane at y."""

    time: Array
    x: Array
    z: Array
    y: Array


def _share(
    band: Band, discrete: DiscreteSea, motion: Source, grid: Grid, weight: Array, flow: bool
) -> tuple[Array, Array]:
    """What one device's work adds to the frames (1, T, Q, X, Z), and its residual (1,)."""
    strips = discrete.place(motion)
    chunk, count = min(band.batching.chunk, 4), math.ceil(band.omega.size / _BLOCK)
    size = chunk * math.ceil(band.omega.size / count / chunk)
    spare = 0, count * size - band.omega.size
    blocks = jnp.pad(band.omega, spare, mode="edge").reshape(count, size), jnp.pad(weight, spare).reshape(count, size)

    def add_wavenumber(total: Array, kernel: Kernel | None) -> tuple[Array, Array]:
        guide, moving = discrete.waveguide(kernel, strips), motion if kernel is None else motion.along_strike(kernel)

        def spectra(omega: Array) -> tuple[Array, Array]:
            potential, residual = guide.field(omega, moving.velocity(omega)[:, 0])

            def shifted(shift: Array) -> Array:
                return potential(grid.x + shift[0], grid.z + shift[1])

            if not flow:
                return (1j * omega * shifted(jnp.zeros(2)))[None], residual
            along = jax.vmap(lambda way: jax.jvp(shifted, (jnp.zeros(2),), (way,)), out_axes=(None, 0))
            values, slopes = along(jnp.eye(2))
            return jnp.stack([1j * omega * values, values, *slopes]), residual

        @jax.checkpoint
        def contribution(omega: Array, weight: Array) -> tuple[Array, Array]:
            values, residuals = map_chunks(spectra, chunk, omega)
            phase = weight * jnp.exp(1j * omega * grid.time[:, None])
            both = jnp.concatenate([values.real, values.imag])
            return contract("tf,f...->t...", jnp.concatenate([phase.real, -phase.imag], axis=1), both), residuals.max()

        def add_block(total: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
            part, residual = contribution(*block)
            return total + part, residual

        total, residuals = lax.scan(add_block, total, blocks)
        return total, residuals.max()

    total = jnp.zeros((grid.time.size, 4 if flow else 1, grid.x.size, grid.z.size))
    if (strike := band.strike) is None:
        total, residuals = add_wavenumber(total, None)
    else:
        total, residuals = lax.scan(
            lambda total, one: add_wavenumber(total, strike.kernel(one, grid.y[None])), total, strike.solves
        )
    return total[None], residuals.max()[None]


def frames(sea: Sea, motion: Source, grid: Grid, numerics: Numerics, flow: bool) -> tuple[Array, DiscreteSea, Array]:
    """Frames (Q, T, X, Z) of ∂Φ/∂t, followed with `flow` by Φ, ∂Φ/∂x and ∂Φ/∂z; where they hold; and the residual."""
    reach, scale = numerics.reach, jnp.ones(())
    if reach is not None:
        far = reach.beyond(1, grid.y)
        scale = reach.scale(~far, *motion.edges)
        grid = grid._replace(y=jnp.where(far, reach.stand_in[-1], grid.y))

    def of_band(band: Band) -> tuple[Array, Array, DiscreteSea]:
        weight = quadrature_weights(band.omega, numerics.contour.period) * low_pass(band.omega, numerics.cutoff)
        arguments = (discrete := band.basis.discretise(sea)), motion, grid, weight * band.share
        axes = None, None, None, None if band.batching.shares_strike else 0
        shares, residuals = on_devices(partial(_share, flow=flow), band, arguments, axes, (0, 0))
        total, residual = gather(band, (shares.sum(axis=0), residuals.max()))
        return total, residual, discrete

    totals, residuals, discrete = zip(*map(of_band, numerics.bands), strict=True)
    return scale * reduce(jnp.add, totals).swapaxes(0, 1), discrete[0], jnp.stack(residuals).max()
