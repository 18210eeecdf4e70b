"""Eliminating the inside of each element's water, or of each cell of rock, for all frequencies at once.

The interior is written in its own eigenmodes, in which K is the identity and M is diag(θ); the functions of the ends
are corrected so that K does not join them to those modes (Craig and Bampton 1968). What remains is the element's
block on its O **outer** unknowns. For the water those are the 2Z of its ends and then, on rock, the B of the floor's
displacement. A cell's ends are all its four sides.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.products import dot, real_product
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.slopes.direct import Direct, direct
from agw_jax.core.slopes.rock.kinds import Kinds
from agw_jax.core.slopes.system import element_of


class Interior(NamedTuple):
    """The I modes of each element."""

    compliance: Array  # (E, I): θ, one over each mode's ω²
    shapes: Array  # (E, I, 2Z + I): the interior parts of the corrected end functions, and then the modes
    coupling: Array  # (E, I, O): Γ, the modes' rows of M against the ends, and of T against the floor
    stiffness: Array  # (E, O, O): K among the ends
    inertia: Array  # (E, O, O): M among the ends
    contact: Array  # (E, O, O): T between the ends and the floor
    on_floor: Array  # (E, O): whether each outer unknown is the floor's

    @property
    def ends(self) -> int:
        return self.shapes.shape[-1] - self.shapes.shape[-2]

    @property
    def size(self) -> int:
        """I."""
        return self.shapes.shape[-2]

    def at(self, omega: Array) -> "AtFrequency":
        return AtFrequency(self, omega)

    @stored
    def _factors(self, omega: Array) -> Array:
        """(E, O): what multiplies each column of Γ."""
        return jnp.where(self.on_floor, 1j * omega, -(omega**2))

    def _load_gains(self, omega: Array) -> Array:
        """(E, I, 1). Under `vmap` a product has its frequencies where the loads have theirs, so none is transposed."""
        return _gains(real_product(self.compliance[..., None], omega.reshape(1, 1) ** 2))

    def block(self, omega: Array) -> Array:
        """(O, O): S(ω), of one element. The sum over its modes is one real matrix product for all frequencies."""
        factors, direct = self._factors(omega), self.stiffness - omega**2 * self.inertia + 1j * omega * self.contact
        return direct - factors[:, None] * factors * _sum_modes(_gains(omega**2 * self.compliance), self.coupling)

    def reordered(self, order: list[int]) -> "Interior":
        """With the outer unknowns of `block`, `reduce` and `recover` in this order."""
        index = jnp.array(order)
        square = (once(part[:, index[:, None], index]) for part in (self.stiffness, self.inertia, self.contact))
        return Interior(self.compliance, self.shapes, once(self.coupling[..., index]), *square, self.on_floor[:, index])  # type: ignore[call-arg]

    def functions(self, rows: Array) -> Array:
        """(E, rows, n): these rows of `from_modes`."""
        own = jnp.eye(self.ends, self.shapes.shape[-1])
        return jnp.concatenate([jnp.broadcast_to(own, (len(self.shapes), *own.shape)), self.shapes], axis=1)[:, rows]

    def to_modes(self, load: Array) -> Array:
        """Loads (E, n, K) on the element's own functions, as loads on the corrected ends and the modes."""
        ends, interior = jnp.split(load, [self.ends], axis=1)
        return real_product(self.shapes.mT, interior).at[:, : self.ends].add(ends)

    def from_modes(self, amplitudes: Array) -> Array:
        """The transpose of `to_modes`: coefficients (E, n, K) of the element's own functions."""
        return jnp.concatenate([amplitudes[:, : self.ends], real_product(self.shapes, amplitudes)], axis=1)

    def reduce(self, omega: Array, load: Array) -> Array:
        """The load (E, O, K) on the outer unknowns that stands for a load (E, I, K) on the modes."""
        return -self._factors(omega)[..., None] * real_product(self.coupling.mT, self._load_gains(omega) * load)

    def recover(self, omega: Array, load: Array, outer: Array) -> Array:
        """The modes' amplitudes (E, I, K), from their load and the outer unknowns (E, O, K)."""
        return self._load_gains(omega) * (load - real_product(self.coupling, self._factors(omega)[..., None] * outer))


class AtFrequency(NamedTuple):
    """An `Interior` at one frequency."""

    interior: Interior
    omega: Array

    def block(self, element: Array) -> Array:
        return element_of(self.interior, element).block(self.omega)

    def each(self, kinds: Kinds) -> "AtFrequency":
        """For elements of these kinds, if it was for one of each."""
        return self._replace(interior=kinds.each(self.interior))

    def reduce(self, load: Array) -> Array:
        return self.interior.reduce(self.omega, load)

    def recover(self, load: Array, outer: Array) -> Array:
        return self.interior.recover(self.omega, load, outer)


@stored
def _gains(tuning: Array) -> Array:
    """Those of the modes, from ω²θ. The contour keeps them finite."""
    return reciprocal(1 - tuning)


def _sum_modes(gains: Array, coupling: Array) -> Array:
    """(O, O): Γᵀ diag(gains) Γ. It is symmetric, so the two diagonal quarters share one square, a triangle each."""
    order = coupling.shape[1]
    first, second = jnp.split(jnp.pad(coupling, [(0, 0), (0, order % 2)])[:, :, None], 2, axis=1)
    half = first.shape[1]
    upper = jnp.arange(half)[:, None] <= jnp.arange(half)
    pairs = jnp.concatenate(
        [first * second.mT, jnp.where(upper, first * first.mT, second * second.mT), second.mT**2], 1
    )
    sums = dot(jnp.stack([gains.real, gains.imag]), once(lax.collapse(pairs, 1, 3)))
    across, both, diagonal = jnp.split(once(lax.complex(*sums).reshape(-1, half)), [half, 2 * half])
    last = jnp.where(upper & upper.T, diagonal, jnp.where(upper, both.T, both))
    return jnp.block([[jnp.where(upper, both, both.T), across], [across.T, last]])[:order, :order]


def _modes(stiffness: Array, mass: Array) -> tuple[Array, Array]:
    """θ and V with VᵀKV = 1 and VᵀMV = diag(θ). This way round, rounding falls on the modes far above the band."""
    root = lax.linalg.cholesky(stiffness, symmetrize_input=False)
    inverse = lax.linalg.triangular_solve(root, jnp.eye(len(root)), left_side=True, lower=True)
    vectors, compliance = lax.linalg.eigh(dot(inverse, mass, inverse.T), symmetrize_input=False, sort_eigenvalues=True)
    return compliance, dot(inverse.T, vectors)


def interior_modes(stiffness: Array, mass: Array, contact: Array | None, ends: int) -> Interior:
    """Decompose K and M (E, n, n), whose first `ends` functions are those of the ends. It has no derivative."""
    stiffness, mass, contact = lax.stop_gradient((stiffness, mass, contact))
    # A batch of LAPACK calls can deadlock XLA's CPU thread pool, so there they go one by one, under any vmap too.
    in_turn = jax.vmap(jax.custom_batching.sequential_vmap(_modes))
    compliance, modes = lax.platform_dependent(
        stiffness[:, ends:, ends:], mass[:, ends:, ends:], cpu=in_turn, default=jax.vmap(_modes)
    )
    correction = -dot(modes, dot(modes.mT, stiffness[:, ends:, :ends]))
    functions = jnp.concatenate([jnp.broadcast_to(jnp.eye(ends), (len(modes), ends, ends)), correction], axis=1)
    columns = dot(mass, functions) if contact is None else jnp.concatenate([dot(mass, functions), contact], axis=2)
    floor, projected = columns.shape[2] - ends, dot(functions.mT, columns)

    def outer(block: Array, column: int) -> Array:
        return jnp.pad(block, [(0, 0), (0, floor), (column, ends + floor - column - block.shape[2])])

    touching = outer(projected[..., ends:], ends)
    return Interior(
        compliance,
        once(jnp.concatenate([correction, modes], axis=2)),
        dot(modes.mT, columns[:, ends:]),
        once(outer(dot(stiffness[:, :ends], functions), 0)),
        once(outer(projected[..., :ends], 0)),
        once(touching + touching.mT),
        jnp.broadcast_to(jnp.arange(ends + floor) >= ends, touching.shape[:2]),
    )


def interior_of(stiffness: Array, mass: Array, contact: Array | None, ends: int) -> Interior | Direct:
    """The way to eliminate it that suits a real or a complex k_y."""
    return (direct if jnp.iscomplexobj(stiffness) else interior_modes)(stiffness, mass, contact, ends)
