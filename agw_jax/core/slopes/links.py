"""Linear elements that are integrated at their midpoints, for a medium that does not vary along them.

Such a link of any complex length l keeps the medium's impedance exactly, and multiplies a wave exp(−γx) by
(2 − γl)/(2 + γl) (Guddati and Lim 2006). Links therefore stand for a half-space, with no roots and no modes.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import product
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.sweep import invert


def link(operator: Array, length: Array) -> tuple[Array, Array, Array]:
    """A link's blocks: on its first end, from that to the second, and on the second. They broadcast.

    `operator` (2, 2, ...) multiplies the test function and then the field: their values, or their slopes along it.
    """
    (values, forward), (backward, slopes) = operator
    mass, stiffness = length / 4 * values, reciprocal(length) * slopes
    even, odd = (forward + backward) / 2, (forward - backward) / 2
    return mass + stiffness - even, mass - stiffness + odd, mass + stiffness + even


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OpenEnds:
    """Beyond each end of the mesh, one link of real length is joined to itself until no wave returns in time.

    A real length is passive for every kind of wave. A complex one amplifies those whose energy runs against their
    phase, which soft layers have.
    """

    length: Array  # m
    wet: Array  # (2,): one if water lies beyond the left end and the right end, and zero behind a wall
    doublings: int = field(metadata={"static": True})

    def impedances(self, near: Array, across: Array, odd: tuple[int, ...] = ()) -> Array:
        """(2, N, N): of the level seas to the left and to the right, from a `link`'s blocks (2, N, N) in each.

        The `odd` unknowns change sign with x. That mirror turns the block on a link's first end into that on its
        second, and makes `across` symmetric. Where two links meet, it parts the odd unknowns from the even ones.
        """
        even = [n for n in range(near.shape[-1]) if n not in odd]
        order, mirror = [*even, *odd], jnp.array([1.0] * len(even) + [-1.0] * len(odd))

        def double(blocks: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
            near, across = blocks

            def through(own: slice) -> Array:
                return product(across[..., own], product(jax.vmap(invert)(once(2 * near[:, own, own])), across[:, own]))

            by_even, by_odd = through(slice(len(even))), through(slice(len(even), None)) if odd else 0
            return (near - by_even - by_odd, by_odd - by_even), None

        blocks = _reordered(near, order), _reordered(across, order) * mirror
        near = lax.scan(double, blocks, length=self.doublings)[0][0]
        near = near.at[0].set(near[0] * (mirror[:, None] * mirror))
        return once(_reordered(near, [*map(order.index, sorted(order))]))


def _reordered(blocks: Array, order: list[int]) -> Array:
    return blocks if order == sorted(order) else blocks[:, order][..., order]
