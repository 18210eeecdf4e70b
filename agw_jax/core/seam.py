"""All that the transform asks of a kind of floor.

Work is done as early as it can be: `Basis.discretise` depends on neither ω nor k_y, `DiscreteSea.waveguide` on k_y
alone, and a `Waveguide`'s methods take one ω. Each of the three is a pytree of arrays.

Axes: X sensors, P strips of moving floor, Y patterns of their velocity. Each sensor has L **levels**: the potential
at the sensor, that at the surface above it, and on rock how far the floor under it yields.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.strike import Kernel


class Sensors(NamedTuple):
    """Positions (X,) in metres. `z` is ignored for those on the floor."""

    x: Array
    y: Array
    z: Array
    on_floor: Array
    lines: Array  # (X,), or (1,) if all were given one y: each solve along the strike takes one pattern for each
    reached: Array | None = None  # whether any wave can reach each; None if that is not in doubt


class Rock(NamedTuple):
    """Layers from the top, of which the last is a half-space."""

    thickness: Array  # (layers − 1,) m, or (layers − 1, V) at each `distance`
    p_speed: Array  # (layers,) m/s, near 1 Hz
    s_speed: Array
    density: Array  # kg/m³
    quality: Array  # Q; infinite for no loss
    distance: Array | None  # (V,) m

    @property
    def tops(self) -> Array:
        """(layers,) m below the floor, where no thickness varies."""
        return jnp.pad(jnp.cumsum(self.thickness), (1, 0))

    def layer_at(self, depth: Array) -> Array:
        """The layer at each depth below the floor. A boundary belongs to the layer under it."""
        return jnp.sum(depth[..., None] >= self.tops[1:], axis=-1)

    def rigidity(self, omega: Array) -> Array:
        """(layers,) Pa."""
        return self.density * self.s_speed**2 * self.loss(omega)

    @property
    def dispersion(self) -> Array:
        """(layers,) ν: with constant Q both speeds go as (iω / 2π Hz)^ν, where tan πν = 1/Q (Kjartansson 1979)."""
        return jnp.arctan(1 / self.quality) / jnp.pi

    def loss(self, omega: Array) -> Array:
        """(layers,): the factor of both moduli."""
        return once(jnp.exp(2 * self.dispersion * jnp.log(1j * omega / (2 * jnp.pi))))


class Sea(NamedTuple):
    """The floor, the water and the sensors in it, in SI."""

    x: Array  # the steps, or the profile's vertices
    depth: Array  # between the steps, or at the vertices
    sound_speed: Array  # one, or one at each of `sound_speed_depths`
    gravity: Array
    density: Array  # at the surface
    compressed: Array  # 1 with static compression, 0 without
    sensors: Sensors
    sound_speed_depths: Array | None
    rock: Rock | None

    @property
    def levels(self) -> int:
        return 2 if self.rock is None else 3

    def levelled(self) -> tuple["Sea", Rock, Array]:
        """With one depth, speed of sound and set of thicknesses, each its mean; its rock; and whether none varies."""
        assert self.rock is not None
        thickness = self.rock.thickness[:, None] if self.rock.distance is None else self.rock.thickness
        lists = self.depth, jnp.atleast_1d(self.sound_speed), thickness
        depth, speed, thickness = (own.mean(axis=-1) for own in lists)
        level = jnp.stack([jnp.all(jnp.ptp(own, axis=-1) <= 1e-4 * own.max(axis=-1)) for own in lists]).all()
        rock = self.rock._replace(thickness=thickness, distance=None)
        return self._replace(depth=depth[None], sound_speed=speed, sound_speed_depths=None, rock=rock), rock, level


class Estimated(NamedTuple):
    """A result, and an estimate of its error up to the sign; None if there is none. That has no derivative."""

    value: Any
    error: Any = None

    def map(self, linear: Callable[[Any], Any]) -> "Estimated":
        """Both through a linear function."""
        return Estimated(linear(self.value), None if self.error is None else lax.stop_gradient(linear(self.error)))


class Waveguide(Protocol):
    """The sea and its strips at one wavenumber along the strike."""

    def radiate(self, omega: Array, velocity: Array) -> tuple[Estimated, Array]:
        """Levels (X, L, Y) when the strips move with `velocity` (P, Y), and the residual."""

    def adjoint(self, omega: Array) -> tuple[Any, Array]:
        """The field of a unit source at each sensor, and the residual. It does not depend on the strips."""

    def greens(self, omega: Array, adjoint: Any) -> Estimated:
        """Levels (X, L, P) for a unit velocity of each strip: by reciprocity, with no solve."""

    def field(self, omega: Array, velocity: Array) -> tuple["Potential", Array]:
        """The potential in all the water when the strips move with `velocity` (P,), and the residual.

        On steps this needs plain matching.
        """


class Potential(Protocol):
    def __call__(self, x: Array, z: Array) -> Array:
        """Its values (X, Z) on a grid.

        Below the floor it repeats the value on the floor; or, for a source in the rock, gives the rock's rise.
        """


class DiscreteSea(Protocol):
    """The sea and its sensors, ready for any strips, wavenumber and frequency."""

    @property
    def frequency_axes(self) -> Any:
        """Where stored adjoint fields keep their frequencies, as `in_axes` of `jax.vmap`."""

    def depth_at(self, x: Array) -> Array:
        """The depth of the floor, m; minus infinity where no sea is solved for."""

    def place(self, source: Any) -> Any:
        """Lay a `Motion`'s strips on the floor, or a `Buried` source in the rock, whichever the plan was made for.

        If strips slide, which on steps they cannot, each counts twice in P: rising, then along x.
        """

    def waveguide(self, kernel: Kernel | None, strips: Any) -> Waveguide:
        """At the wavenumber of a `kernel`, or None in 2-D. Without placed `strips` it gives only adjoint fields."""


class OnRock(DiscreteSea, Protocol):
    """One that takes a source in the rock."""

    def rock_at(self, x: Array) -> tuple[Array, Array]:
        """The depths between which a `Potential` gives the rock's rise, m."""


class Basis(Protocol):
    """The plan's choice of functions for one kind of floor."""

    def discretise(self, sea: Sea) -> DiscreteSea:
        """Write the sea in these functions."""

    def compression(self, sea: Sea) -> Array:
        """(X,): the water's density at each sensor, over that at the surface."""

    def left_out(self, sea: Sea, source: Any) -> Array | float:
        """The relative error, for each sensor or for all, from what these functions miss of the sea and the source."""
