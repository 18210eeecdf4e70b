"""The P and SV waves in level layers, under a unit upward force on their top.

The displacement is (U, W), with u_z = W J₀(kr) and u_r = −U J₁(kr). P and S waves become alike where ω ≪ k v_s, so they
are never told apart: the unknowns are the displacements of all that goes down, and of all that comes up. The latter
are kept with W reversed, and then obey the same formulas.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import decay, mean_decay, reciprocal, sqrt
from agw_jax.core.seam import Rock


class Medium(NamedTuple):
    """Waves that decay one way, as exp(−a s) and exp(−b s). All is (..., K)."""

    a: Array  # 1/m: of P waves
    b: Array  # of S waves
    gap: Array  # b − a, with no digits lost
    mixing: Array  # m: (1 − γ) / (a + γb), where γ = (v_s / v_p)²

    def shear(self, k: Array, wave: Array) -> Array:
        """b − a times the amplitude of the S wave (b, k) in a displacement (..., 2, K)."""
        return self.mixing * (self.a * wave[..., 0, :] - k * wave[..., 1, :])

    def decays(self, distance: Array) -> tuple[Array, Array, Array]:
        """exp(−a s), exp(−b s), and their divided difference."""
        p, s = decay(self.a, distance), decay(self.b, distance)
        return p, s, once(-distance * mean_decay(self.gap * distance, p, s))


class Waves(NamedTuple):
    """In each layer: what leaves its top downwards, and its base upwards."""

    medium: Medium  # (layers, K)
    leaving: Array  # (layers, 2, 2, K): down and up, U and W

    def strains(self, k: Array, rock: Rock, layer: Array, depth: Array) -> Array:
        """(3, D, K): ε_zz, the horizontal dilatation and 2ε_rz, at depths (D,) m in the given layers."""
        medium, leaving = jax.tree.map(lambda part: once(part[layer]), (self.medium, self.leaving))
        medium, tops = Medium(*(part[:, None] for part in medium)), rock.tops
        to_base = jnp.where(layer < rock.thickness.size, jnp.append(tops[1:], 0)[layer] - depth, 0)
        p, s, between = medium.decays(once(jnp.stack([depth - tops[layer], to_base], axis=1)[..., None]))
        shear = once(medium.shear(k, leaving))
        along = once(p * leaving[..., 0, :] + medium.b * shear * between)
        up = once(p * leaving[..., 1, :] + k * shear * between)
        stretch, slide = medium.a * up + k * shear * s, medium.a * along + medium.b * shear * s + k * up
        parts = stretch[:, 0] + stretch[:, 1], -k * (along[:, 0] + along[:, 1]), slide[:, 0] - slide[:, 1]
        return jnp.stack(list(map(once, parts)))


def _matrix(first: Array, second: Array, third: Array, fourth: Array) -> Array:
    """(..., 2, 2, K), by rows."""
    entries = jnp.stack(jnp.broadcast_arrays(first, second, third, fourth), axis=-2)
    return once(entries.reshape(*entries.shape[:-2], 2, 2, entries.shape[-1]))


def _times(a: Array, b: Array) -> Array:
    """(2, 2, K) times (2, n, K)."""
    return a[:, :1] * b[:1] + a[:, 1:] * b[1:]


def _inverse(a: Array) -> Array:
    scale = once(reciprocal(a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]))
    return once(jnp.where(jnp.eye(2, dtype=bool)[..., None], a[::-1, ::-1], -a) * scale)


def _reversed(a: Array) -> Array:
    """Displacements (2, n, K), with W reversed."""
    return a * jnp.array([1.0, -1.0])[:, None, None]


class _Boundary(NamedTuple):
    """Matrices (2, 2, K) of the base of one layer."""

    passed: Array  # down from it, for each wave that leaves the layer's top
    reflected: Array  # up from it
    compliance: Array  # down from it, for a force on it
    moved: Array  # its displacement, for each wave that goes down from it
    jump: Array  # of the impedance across it
    crossing: Array  # what is left of a wave that has crossed the layer


def waves(k: Array, omega: Array, rock: Rock, load: Array, forced: Array | None = None) -> Waves:
    """The waves under water that presses with `load` (K,) Pa for each metre of rise.

    The force is on the floor, or else on the base of the layer that is `forced`.
    """
    rigidity, ratio = once(rock.rigidity(omega)), (rock.s_speed / rock.p_speed)[:, None] ** 2
    slow = once(omega**2 * rock.density * reciprocal(rigidity))[:, None]
    a, b = sqrt(k**2 - ratio * slow), sqrt(k**2 - slow)
    gap, mixing = once((ratio - 1) * slow * reciprocal(a + b)), once((1 - ratio) * reciprocal(a + ratio * b))
    medium, unit = Medium(a, b, gap, mixing), jnp.eye(2)[..., None]
    # What comes up has the traction −impedance × (U, W), and what goes down the same with its corners reversed.
    stiffness = rigidity[:, None] * (1 + b * mixing)
    corner = k * (stiffness - 2 * rigidity[:, None])
    impedance = _matrix(stiffness * a, corner, corner, stiffness * b)
    both = 2 * unit * impedance
    p, _, between = Medium(*(part[:-1] for part in medium)).decays(rock.thickness[:, None])
    a, b, mixed = a[:-1], b[:-1], once(between * mixing[:-1])
    across = _matrix(p + a * b * mixed, -k * b * mixed, k * a * mixed, p - k * k * mixed)

    def climb(moved: Array, layer: tuple[Array, ...]) -> tuple[Array, _Boundary]:
        """From the displacement on top of one layer, for each wave that goes down there, to that of the one above."""
        crossing, own, lower, jump = layer
        compliance = _inverse(once(lower + _times(jump, moved)))
        passed = once(_times(compliance, once(_times(own, crossing))))
        reflected = once(_reversed(_times(moved, passed) - crossing))
        above = once(unit + _reversed(_times(crossing, reflected)))
        return above, _Boundary(passed, reflected, compliance, moved, jump, crossing)

    layers = across, both[:-1], both[1:], impedance[:-1] - impedance[1:]
    moved, boundaries = lax.scan(climb, unit + 0 * impedance[-1], layers, reverse=True)
    jump = unit * jnp.arange(2)[:, None] * load - impedance[0]
    compliance = _inverse(once(both[0] + _times(jump, moved)))
    top, raised = compliance[:, 1:], None
    if forced is not None:
        rising, raised = _raised(boundaries, forced)
        top = -_times(compliance, _times(jump, _reversed(rising)))
    return Waves(medium, _descend(top, boundaries, raised))


def _raised(boundaries: _Boundary, forced: Array) -> tuple[Array, tuple[Array, Array]]:
    """What a force on one boundary sends to the floor, and down and up from each boundary, before any comes back."""

    def rise(below: Array, each: tuple[_Boundary, Array]) -> tuple[Array, tuple[Array, Array]]:
        own, force = each[0], each[1] * jnp.arange(2)[:, None, None]
        down = _times(own.compliance, force - _times(own.jump, _reversed(below)))
        up = _reversed(_times(own.moved, down)) + below
        return _times(own.crossing, up), (down, up)

    none = jnp.zeros_like(boundaries.moved[0, :, :1])
    return lax.scan(rise, none, (boundaries, 1.0 * (jnp.arange(len(boundaries.moved)) == forced)), reverse=True)


def _descend(top: Array, boundaries: _Boundary, raised: tuple[Array, Array] | None) -> Array:
    """`Waves.leaving`, from the waves (2, 1, K) that go down from the floor."""

    def step(down: Array, each: tuple[Array, Array, tuple[Array, Array] | None]) -> tuple[Array, Array]:
        onward, up = _times(each[0], down), _times(each[1], down)
        if each[2] is not None:
            onward, up = onward + each[2][0], up + each[2][1]
        return onward, jnp.stack([down, up])

    deepest, leaving = lax.scan(step, top, (boundaries.passed, boundaries.reflected, raised))
    return once(jnp.concatenate([leaving, jnp.stack([deepest, 0 * deepest])[None]])[..., 0, :])


def strains_under_force(
    k: Array, omega: Array, rock: Rock, load: Array, at: Array, layer: Array, depth: Array
) -> Array:
    """`Waves.strains` for a force `at` a depth below the floor, m. The layer that holds it is cut in two there."""
    cut, index = rock.layer_at(at), jnp.arange(rock.density.size + 1)
    former = index - (index > cut)
    tops = jnp.where(index == cut + 1, at, rock.tops[former])
    p_speed, s_speed, density, quality = (part[former] for part in rock[1:5])
    rock = Rock(jnp.diff(tops), p_speed, s_speed, density, quality, None)
    layer += (layer > cut) | ((layer == cut) & (depth >= at))
    return waves(k, omega, rock, load, cut).strains(k, rock, layer, depth)
