"""The P and SV waves in level layers, under a unit upward force on their top.

The displacement is (U, W), with u_z = W J₀(kr) and u_r = −U J₁(kr). P and S waves become alike where ω ≪ k v_s, so they
are never told apart: the unknowns are the displacements of all that goes down, and of all that comes up. Lengths
are in units of 1/k, which leaves the strains as they are.

Each entry of a vector or a matrix is an array of its own. Stacked, their derivatives would be mostly copying.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.special import decay, is_small, reciprocal, sqrt
from agw_jax.core.seam import Rock

_ALIKE = 2e-3  # the difference of two exponents below which a series gives their divided difference, to 13 digits


class Vector(NamedTuple):
    u: Array
    w: Array

    def plus(self, other: "Vector", sign: int = 1) -> "Vector":
        return jax.tree.map(jnp.add if sign > 0 else jnp.subtract, self, other)


class Matrix(NamedTuple):
    uu: Array
    uw: Array
    wu: Array
    ww: Array

    @property
    def transposed(self) -> "Matrix":
        return self._replace(uw=self.wu, wu=self.uw)

    @stored
    def __call__(self, x: Vector) -> Vector:
        return Vector(self.uu * x.u + self.uw * x.w, self.wu * x.u + self.ww * x.w)


class Symmetric(NamedTuple):
    uu: Array
    uw: Array
    ww: Array

    def __call__(self, x: Vector) -> Vector:
        return Matrix(self.uu, self.uw, self.uw, self.ww)(x)

    def plus(self, other: "Symmetric", sign: int = 1) -> "Symmetric":
        return jax.tree.map(jnp.add if sign > 0 else jnp.subtract, self, other)

    def plus_diagonal(self, diagonal: Vector, sign: int = 1) -> "Symmetric":
        uu, ww = Vector(self.uu, self.ww).plus(diagonal, sign)
        return Symmetric(uu, self.uw, ww)

    def inverse(self) -> "Symmetric":
        scale = once(reciprocal(self.uu * self.ww - self.uw * self.uw))
        return Symmetric(self.ww * scale, -self.uw * scale, self.uu * scale)

    def between(self, a: Matrix) -> "Symmetric":
        """a × self × aᵀ."""
        first, second = self(Vector(a.uu, a.uw)), self(Vector(a.wu, a.ww))
        return Symmetric(
            a.uu * first.u + a.uw * first.w, a.uu * second.u + a.uw * second.w, a.wu * second.u + a.ww * second.w
        )


def _kept(entries: Symmetric) -> Symmetric:
    return jax.tree.map(once, entries)


@jax.custom_jvp
def _decays(a: Array, b: Array, apart: Array, distance: Array) -> tuple[Array, Array, Array]:
    """exp(−a s), exp(−b s), and their divided difference. `apart` must be 1 / (b − a)."""
    p, s, gap = decay(a, distance), decay(b, distance), (b - a) * distance
    alike = (p + s) * (gap * gap * (1 / 24) - 0.5) * distance
    return p, s, once(jnp.where(is_small(gap, _ALIKE), alike, (s - p) * apart))


@_decays.defjvp
def _decays_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    (a, b, apart, distance), (da, db, _, d_distance), (p, s, between) = primals, tangents, _decays(*primals)
    alike = (p - s) * (distance / 12) - between / 2
    by_a = once(jnp.where(is_small((b - a) * distance, _ALIKE), alike * distance, (distance * p + between) * apart))
    da, db, d_distance = once(da), once(db), once(jnp.broadcast_to(d_distance + 0j, p.shape))
    of_a, of_b = once(da * distance + a * d_distance), once(db * distance + b * d_distance)
    return (p, s, between), (-p * of_a, -s * of_b, by_a * (da - db) - between * of_b - p * d_distance)


class Medium(NamedTuple):
    """Waves that decay one way, as exp(−a s) and exp(−b s). All is (layers, K)."""

    a: Array  # of P waves
    b: Array  # of S waves
    apart: Array  # 1 / (b − a)
    mixing: Array  # (1 − γ) / (a + γb), where γ = (v_s / v_p)²

    def strains(self, wave: Vector, distance: Array) -> tuple[Array, Array, Array]:
        """−W′, U and −(U′ + W), at this distance below where a wave that goes down has this displacement."""
        p, s, between = _decays(self.a, self.b, self.apart, distance)
        shear = once(self.mixing * (self.a * wave.u - wave.w))  # b − a times the amplitude of its S wave
        mixed, pure = once(shear * between), once(shear * s)
        along, up = once(p * wave.u + self.b * mixed), once(p * wave.w + mixed)
        return self.a * up + pure, along, self.a * along + self.b * pure + up


class Waves(NamedTuple):
    """In each layer: what leaves its top downwards, and its base upwards. All is (layers, K)."""

    medium: Medium
    down: Vector
    up: Vector

    def strains(self, k: Array, rock: Rock, layer: Array, depth: Array) -> tuple[Array, Array, Array]:
        """Three of (D, K): ε_zz, the horizontal dilatation and 2ε_rz, at depths (D,) m in the given layers."""
        (medium, down, up), tops = jax.tree.map(lambda part: once(once(part)[layer]), self), rock.tops
        to_base = jnp.where(layer < rock.thickness.size, jnp.append(tops[1:], 0)[layer] - depth, 0)
        above = medium.strains(down, once((depth - tops[layer])[:, None] * k))
        below = medium.strains(Vector(up.u, -up.w), once(to_base[:, None] * k))  # its mirror image goes down
        return once(above[0] + below[0]), once(-above[1] - below[1]), once(above[2] - below[2])


class _Layer(NamedTuple):
    """A wave that goes down is counted by the force that would send it into a whole space of the layer's rock."""

    yielding: Vector  # the diagonal matrix from that force to the wave's displacement
    rising: Matrix  # what is left of a wave that has come up through the layer. Its transpose takes a force down.
    echo: Symmetric  # the wave that leaves the base upwards, for the force that arrives there
    stiffness: Symmetric  # the force for a displacement of the top

    def sent(self, force: Vector) -> Vector:
        return jax.tree.map(jnp.multiply, self.yielding, force)


def waves(k: Array, omega: Array, rock: Rock, load: Array, forced: Array | None = None) -> Waves:
    """The waves under water that presses with `load` (K,) Pa for each metre of rise.

    The force is on the floor, or else on the base of the layer that is `forced`.
    """
    rigidity, ratio = once(rock.rigidity(omega))[:, None], (rock.s_speed / rock.p_speed)[:, None] ** 2
    slow = once(omega**2 * rock.density[:, None] * reciprocal(rigidity))
    slow = once(slow * once(1 / k**2))
    a, b = sqrt(1 - ratio * slow), sqrt(1 - slow)
    apart = once(reciprocal(jnp.where(is_small(b - a, 1e-14), 1, b - a)))
    medium = Medium(a, b, apart, mixing := once((1 - ratio) * once(reciprocal(a + ratio * b))))
    modulus = once(rigidity * (1 + b * mixing))
    # What comes up has the traction −impedance × (U, W), and what goes down the same with its corners reversed.
    impedance = _kept(Symmetric(modulus * a, modulus - 2 * rigidity, modulus * b))

    def climb(below: Symmetric, each: tuple[Any, ...]) -> tuple[Symmetric, _Layer]:
        """From the impedance under a layer to that on top of it."""
        (a, b, apart, mixing), own, thickness = each
        p, _, between = _decays(a, b, apart, thickness)
        mixed, yielding = once(between * mixing), Vector(*(once(reciprocal(part + part)) for part in own[::2]))
        rising = Matrix(once(p + a * (corner := once(b * mixed))), corner, once(-a * mixed), p - mixed)
        echo = _kept(own.plus(below).inverse().plus_diagonal(yielding, -1))
        stiffness = _kept(_kept(echo.between(rising).plus_diagonal(yielding)).inverse())
        return stiffness.plus(own, -1), _Layer(yielding, rising, echo, stiffness)

    uu, uw, ww = (once(part[-1]) for part in impedance)
    upper = jax.tree.map(lambda part: once(part[:-1]), (medium, impedance))
    whole, layers = lax.scan(climb, Symmetric(uu, -uw, ww), (*upper, rock.thickness[:, None] * k), reverse=True)
    compliance = whole._replace(ww=whole.ww + load * (1 / k)).inverse()
    if forced is None:
        return Waves(medium, *_descend(Vector(once(compliance.uw), once(compliance.ww)), layers, None))
    force, raised = _raised(layers, forced)
    return Waves(medium, *_descend(compliance(force), layers, raised))


def _raised(layers: _Layer, forced: Array) -> tuple[Vector, tuple[Vector, Vector]]:
    """What a force on one base comes to on the floor; and the waves that it sends up, at each layer's top and base."""

    def rise(force: Vector, each: tuple[_Layer, Array]) -> tuple[Vector, tuple[Vector, Vector]]:
        layer, force = each[0], force._replace(w=force.w + each[1])
        at_base = layer.echo(force).plus(layer.sent(force))
        at_top = layer.rising(at_base)
        return layer.stiffness(at_top), (at_top, at_base)

    none, count = jnp.zeros_like(layers.echo.uu[0]), len(layers.echo.uu)
    return lax.scan(rise, Vector(none, none), (layers, 1.0 * (jnp.arange(count) == forced)), reverse=True)


def _descend(floor: Vector, layers: _Layer, raised: tuple[Vector, Vector] | None) -> tuple[Vector, Vector]:
    """`Waves.down` and `Waves.up`, from the displacement of the floor."""

    def step(top: Vector, each: tuple[_Layer, tuple[Vector, Vector] | None]) -> tuple[Vector, tuple[Vector, Vector]]:
        layer, own = each
        force = layer.stiffness(top if own is None else top.plus(own[0], -1))
        arriving = layer.rising.transposed(force)
        up = layer.echo(arriving) if own is None else layer.echo(arriving).plus(own[1])
        return up.plus(layer.sent(arriving)), (layer.sent(force), up)

    deepest, leaving = lax.scan(step, floor, (layers, raised))
    last = deepest, jax.tree.map(jnp.zeros_like, deepest)
    return jax.tree.map(lambda upper, lowest: once(jnp.concatenate([upper, lowest[None]])), leaving, last)


def strains_under_force(
    k: Array, omega: Array, rock: Rock, load: Array, at: Array, layer: Array, depth: Array
) -> tuple[Array, Array, Array]:
    """`Waves.strains` for a force `at` a depth below the floor, m. The layer that holds it is cut in two there."""
    cut, index = rock.layer_at(at), jnp.arange(rock.density.size + 1)
    former = index - (index > cut)
    tops = jnp.where(index == cut + 1, at, rock.tops[former])
    p_speed, s_speed, density, quality = (part[former] for part in rock[1:5])
    rock = Rock(jnp.diff(tops), p_speed, s_speed, density, quality, None)
    layer += (layer > cut) | ((layer == cut) & (depth >= at))
    return waves(k, omega, rock, load, cut).strains(k, rock, layer, depth)
