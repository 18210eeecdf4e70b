"""Viscoelastic layers that follow the floor, over a half-space.

Their top has the slope b′. s is the depth below it, so ∂/∂z = −∂_s, and ∂/∂x at a fixed z is ∂_x − b′∂_s. Nothing
varies with s in a layer, so each layer is a chain of links in s, as the half-space is. The displacement is held at zero
where the last link ends. Its C components are u_x and u_z, which go as cos k_y y, and for a finite source u_y, which
goes as sin k_y y.

The rock's equations are divided by the water's density, and its displacement is measured in units of 1/`SCALE`.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.runtime.products import contract
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.chains import Absorber, link
from agw_jax.core.slopes.mesh import Polynomials
from agw_jax.core.sweep import Blocks

SCALE = 1500.0  # m/s: makes the rock's rows about as large as the water's, so that one residual judges both


class Strata(NamedTuple):
    """The chain of J links down the rock: first those of the layers, then the half-space's."""

    layer: Array  # (J,): that each link is made of
    shares: Array  # for each link of the layers: its complex share of the thickness, from a Padé approximant
    half_space: Absorber


class Medium(NamedTuple):
    """The links (J,) at one frequency. The moduli are over the water's density times SCALE²."""

    lengths: Array
    moduli: Array  # (J, 3): λ, μ and ω²ρ


@stored
def medium(omega: Array, sea: Sea, strata: Strata) -> Medium:
    """With constant Q (Kjartansson 1979) both moduli go as (iω / 2π Hz)^(2ν), where tan πν = 1/Q."""
    rock = sea.rock
    assert rock is not None
    loss = jnp.exp(2 / jnp.pi * jnp.arctan(1 / rock.quality) * jnp.log(1j * omega / (2 * jnp.pi)))
    shear = rock.s_speed**2 * loss
    moduli = jnp.stack([rock.p_speed**2 * loss - 2 * shear, shear, jnp.broadcast_to(omega**2, loss.shape)], axis=1)
    thickness = jnp.append(rock.thickness, 0.0)[strata.layer[: strata.shares.size]]
    lengths = jnp.concatenate([thickness * strata.shares, strata.half_space.lengths(omega)])
    return Medium(lengths, (moduli * (rock.density / (sea.density * SCALE**2))[:, None])[strata.layer])


def forms(dip: Array, k_y: Array | float, components: int) -> Array:
    """(3, 3, C, 3, C): what λ, μ and ω²ρ multiply in inertia less strain energy, for the value, ∂_x and ∂_s of u."""
    value, by_x, by_s = jnp.eye(3)
    by_x, by_y, by_z = by_x - dip * by_s, k_y * value, -by_s
    u_x, u_z, u_y = jnp.eye(3)[:, :components]
    normal = jnp.stack([jnp.outer(by_x, u_x), jnp.outer(by_y, u_y), jnp.outer(by_z, u_z)])
    shear = jnp.stack([
        jnp.outer(by_z, u_x) + jnp.outer(by_x, u_z),
        jnp.outer(by_x, u_y) - jnp.outer(by_y, u_x),
        jnp.outer(by_z, u_y) - jnp.outer(by_y, u_z),
    ])  # fmt: skip

    def squares(terms: Array) -> Array:
        return contract("tac,tbd->acbd", terms, terms)

    moving = value[:, None] * jnp.eye(components)[:, None]
    return jnp.stack([-squares(normal.sum(axis=0)[None]), -2 * squares(normal) - squares(shear), squares(moving)])


def _down_the_chain(rock: Medium, operators: Array) -> Blocks:
    """The matrix on the J free nodes, from `operators` (3, 2, 2, N, N) for the value and ∂_s and for each modulus."""
    # A link's blocks are linear in its moduli, times its length, one, or one over its length.
    lengths = rock.lengths[:, None]
    weights = jnp.concatenate([rock.moduli * lengths, rock.moduli, rock.moduli * reciprocal(lengths)], axis=1)
    powers = jnp.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])[..., None, None]
    near, across, far = link(jnp.moveaxis(lax.collapse(powers[:, None] * operators, 0, 2), 0, 2), jnp.ones(()))
    before, after = jnp.pad(weights[:-1], [(1, 0), (0, 0)]), weights.at[-1].set(0)
    diagonal = jnp.tensordot(jnp.concatenate([weights, before], axis=1), jnp.concatenate([near, far]), axes=1)
    return Blocks(diagonal, jnp.tensordot(after, across, axes=1))


def _by_derivative(form: Array) -> Array:
    """Rearrange `forms` as (3, x, x, s, s, C, C), by whether each function is differentiated in x and in s."""
    which = jnp.array([[[1.0, 0, 0], [0, 0, 1]], [[0, 1, 0], [0, 0, 0]]])
    return contract("ytb,xsmcbd->mxystcd", which, contract("xsa,macbd->xsmcbd", which, form))


def element_operators(polynomials: Polynomials, length: Array, form: Array) -> Array:
    """(3, 2, 2, B, B): an element's `forms`, integrated along x. Its B = (P + 1) C functions run over C fastest."""
    values, mixed, slopes = polynomials.products[:, 0]
    along = 2 * jnp.array([[values * length / 2, mixed.T], [mixed, slopes * 2 / length]])
    size = len(values) * form.shape[-1]
    return contract("xypq,mxystcd->mstpcqd", along, _by_derivative(form)).reshape(3, 2, 2, size, size)


@stored
def element_matrix(rock: Medium, operators: Array) -> Blocks:
    """One element's rock: block tridiagonal in depth, with blocks (J, B, B)."""
    return _down_the_chain(rock, operators)


def dense(blocks: Blocks, below: Array | None = None) -> Array:
    """The whole matrix (J × rows, J × columns). `below` is the transpose of the blocks below, if not `above`."""
    count, rows, columns = blocks.diagonal.shape
    same, next_ = (jnp.eye(count, k=k)[:, None, :, None] for k in (0, 1))
    below = blocks.above if below is None else below
    lower = (next_ * below[:, :, None]).transpose(2, 3, 0, 1)
    matrix = same * blocks.diagonal[:, :, None] + next_ * blocks.above[:, :, None] + lower
    return matrix.reshape(count * rows, count * columns)


def level_operator(rock: Medium, form: Array) -> Array:
    """(2, 2, J C, J C): the operator of level rock, for the value and ∂_x."""
    terms = _by_derivative(form).transpose(1, 2, 0, 3, 4, 5, 6)
    blocks = jax.vmap(jax.vmap(partial(_down_the_chain, rock)))(terms)
    # Transposing the operator also swaps the two functions' derivatives.
    return jax.vmap(jax.vmap(dense))(blocks, blocks.above.swapaxes(0, 1))
