"""Plain matching at one frequency, for what needs the modes themselves: fields on a grid, and scattering."""

import jax.numpy as jnp
from jax import Array

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import product
from agw_jax.core.steps import field, matching, source
from agw_jax.core.steps.condensation import ModeBasis, low_regions
from agw_jax.core.steps.regions import Regions, Staircase, by_region, locate
from agw_jax.core.steps.source import Strips, by_strip
from agw_jax.core.steps.transfer import step_loads


def plain_regions(
    omega: Array, stairs: Staircase, basis: ModeBasis, k_y: Array | float = 0.0
) -> tuple[Regions, sweep.Blocks]:
    """The regions and their matrix, for a basis without corner functions."""
    regions, _ = low_regions(omega, stairs, basis, None, k_y)
    return regions, matching.blocks(stairs, regions, basis.active)


def wall_velocities(regions: Regions, flow: Array) -> Array:
    """Each mode's velocity (R, 2, N, K) through its region's walls, from the flows (J, M, K) through the steps."""
    return product(regions.overlaps.walls, by_region(flow, flow))


def driven_walls(regions: Regions, system: sweep.Blocks, strips: Strips, velocity: Array) -> tuple[Array, Array]:
    """Wall velocities (R, 2, N) when the strips move with `velocity` (P,), and the residual."""
    cover = source.cover_loads(regions)
    edges, _ = source.edge_loads(regions, strips.edges)
    flow, residual = sweep.solve(system, step_loads(strips, cover, edges, velocity[:, None]))
    return wall_velocities(regions, flow)[..., 0], residual


def potential_on_grid(
    omega: Array, stairs: Staircase, regions: Regions, wall_velocity: Array, strips: Strips, velocity: Array,
    k_y: Array | float, x: Array, z: Array,
) -> Array:  # fmt: skip
    """The potential (X, Z). Below the floor it repeats the value on the floor."""
    places = locate(stairs, x)
    remainder = field.remainder_of(places, strips.edges, regions.overlaps.walls.shape[2])
    signed = jnp.concatenate([velocity, -velocity])[:, None]
    local = field.local_modes(regions, places)
    amplitudes = jnp.sum(field.wall_greens(local) * wall_velocity[places.region], axis=1)
    _, there = source.edge_loads(regions, strips.edges)
    amplitudes += jnp.sum(field.edge_amplitudes(local, there, places, strips.edges, remainder) * signed, axis=1)
    share = by_strip(field.uniform_share(places, strips.edges, remainder)) @ velocity

    # What depends on z is worked out once for each region, not for each x.
    floor = -stairs.depths[:, None]
    wet = jnp.where(z >= floor, z, floor)
    profiles = field.profiles(stairs, regions, jnp.arange(stairs.depths.size), wet)
    uniform = once(source.uniform_potential(omega, -floor, wet, stairs.water, k_y))
    modal = jnp.sum(profiles[places.region] * once(amplitudes)[:, None], axis=-1)
    return modal + once(share)[:, None] * uniform[places.region]


def scattering(omega: Array, stairs: Staircase, basis: ModeBasis) -> Array:
    """Outgoing amplitudes (2, N, 2, N) at the outermost steps: [side out, mode out, side in, mode in]."""
    regions, system = plain_regions(omega, stairs, basis)
    q, count = regions.channel.q, regions.overlaps.walls.shape[2]
    unit = jnp.eye(2 * count, dtype=complex).reshape(2, count, 2 * count)
    if not stairs.edges.size:
        return unit[::-1].reshape(2, count, 2, count)
    # Against a closed wall an incoming wave doubles; the flow through the wall then corrects that.
    at_walls = jnp.zeros((len(q), 2, basis.active.shape[1], 2 * count), complex)
    at_walls = (
        at_walls.at[0, 1]
        .set(2 * regions.overlaps.walls[0, 1].T @ unit[0])
        .at[-1, 0]
        .set(2 * regions.overlaps.walls[-1, 0].T @ unit[1])
    )
    wall_velocity = wall_velocities(regions, sweep.solve(system, matching.jumps(at_walls))[0])
    radiated = jnp.stack([wall_velocity[0, 1] / q[0, :, None], -wall_velocity[-1, 0] / q[-1, :, None]])
    return (unit + radiated).reshape(2, count, 2, count)
