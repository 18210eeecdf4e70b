"""Fields on an x–z grid at chosen times. Each block of frequencies is added to every frame and then dropped."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.numerics import Numerics, gather, on_devices
from agw_jax.core.runtime.batching import map_chunks
from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import DiscreteSea, Sea
from agw_jax.core.sources import Motion, Source
from agw_jax.core.synthesis import quadrature_weights

_BLOCK = 48  # frequencies added to the frames at once: enough to keep that product from being bound by memory


class Grid(NamedTuple):
    """Times (T,), and points x (X,) by z (Z,) in the plane at y."""

    time: Array
    x: Array
    z: Array
    y: Array


def _share(numerics: Numerics, discrete: DiscreteSea, motion: Source, grid: Grid, flow: bool) -> tuple[Array, Array]:
    """What one device's work adds to the frames (1, T, Q, X, Z), and its residual (1,)."""
    strips = discrete.place(motion)
    chunk, spare = min(numerics.batching.chunk, 4), -numerics.omega.size % _BLOCK
    omega = jnp.pad(numerics.omega, (0, spare), mode="edge")
    weight = jnp.pad(quadrature_weights(numerics.omega, numerics.contour.period) * numerics.passed, (0, spare))
    blocks = omega.reshape(-1, _BLOCK), weight.reshape(-1, _BLOCK)

    def add_wavenumber(total: Array, k_y: Array | None, moving: Source) -> tuple[Array, Array]:
        guide = discrete.waveguide(k_y, strips)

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
    along = numerics.strike
    if along is None:
        total, residuals = add_wavenumber(total, None, motion)
    else:
        assert isinstance(motion, Motion) and motion.y_edges is not None

        along, y = along.for_one_plane(), grid.y[None]
        weights = contract("k...y,ky->k...", along.cell_weights(motion.y_edges, y), along.shares(y)[:, 0])

        def add(total: Array, solve: tuple[Array, Array]) -> tuple[Array, Array]:
            return add_wavenumber(total, solve[0], motion.along_strike(solve[1][..., None]))

        total, residuals = lax.scan(add, total, (along.solves.wavenumber, weights))
    return total[None], residuals.max()[None]


def frames(sea: Sea, motion: Source, grid: Grid, numerics: Numerics, flow: bool) -> tuple[Array, Array, Array]:
    """Frames (Q, T, X, Z) of ∂Φ/∂t, followed with `flow` by Φ, ∂Φ/∂x and ∂Φ/∂z; the depths (X,); and the residual."""
    discrete, reach, scale = numerics.basis.discretise(sea), numerics.reach, jnp.ones(())
    if reach is not None:
        far = reach.beyond(1, grid.y)
        scale = reach.scale(~far, *motion.edges)
        grid = grid._replace(y=jnp.where(far, reach.stand_in[-1], grid.y))
    shares, residuals = on_devices(partial(_share, flow=flow), numerics, (discrete, motion, grid), None, (0, 0))
    total, residual = gather(numerics, (shares.sum(axis=0), residuals.max()))
    return scale * total.swapaxes(0, 1), discrete.depth_at(grid.x), residual
