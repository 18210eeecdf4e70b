"""Sources that say what happens in the rock."""

from dataclasses import dataclass, field
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax.core.sources import okada
from agw_jax.core.sources.buried import Buried, Front, fault_axes
from agw_jax.core.sources.motion import Motion, Timing
from agw_jax.errors import InputError
from agw_jax.model.pytree import STATIC, floats, known, register, tidy
from agw_jax.model.ruptures.outline import Body, Numbers, Support, freeze_profile, on_cells, profiles_of

DATUMS = "floor", "sea level"  # that a depth may count from
FLAT = "centroid"  # what the second becomes once the water over each centroid is taken off


def _columns(source: "Fault | MomentTensor", *values: Numbers) -> Numbers:
    """(values, P), with an entry for each part. It is of NumPy if the source is, so a plan compiles nothing."""
    library = jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(source)) else np
    parts = np.zeros(len(profiles_of(source))), np.zeros(np.shape(source.history)[:-1])
    return library.stack(library.broadcast_arrays(*values, *parts)[: len(values)])


def check_double_couple(moment: Numbers, strike: Numbers, dip: Numbers, rake: Numbers) -> None:
    """These are gone once they have made a tensor, so they are checked at once."""
    given = {"moment": moment, "strike": strike, "dip": dip, "rake": rake}
    if (
        any(np.ndim(value) > 1 or value is None for value in given.values())
        or len({*map(np.size, given.values())} - {1}) > 1
    ):
        shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in given.items())
        raise InputError(f"A double couple has the shapes {shapes}. Give each as one number, or one for each source.")
    for name, value in given.items():
        if (values := known(value)) is not None and not np.isfinite(values).all():
            raise InputError(f"rupture.{name} is {values}. Give finite numbers.")
    if (size := known(moment)) is not None and np.any(small := (size < 1e3) & (size != 0)):
        raise InputError(
            f"rupture.moment is {size[small].min():g}. Give it in N m: for a magnitude, that is 10 ** (1.5 * Mw + 9.1)."
        )
    if (angle := known(dip)) is not None and np.any((angle < 0) | (angle > 90.5)):
        raise InputError(f"rupture.dip is {angle}. Give degrees from 0 to 90.")


def _above(buried: Buried) -> Support:
    ends = None if buried.y_edges is None else (buried.y_edges[:, 0], buried.y_edges[:, 1])
    return Support(buried.left, buried.right, ends, False, buried=buried)


@register
@dataclass(frozen=True)
class MomentTensor:
    """Earthquakes at points in the rock, or along lines. Each field is one value for all, or one for each: shape (P,).

    Attributes:
        x, y: m. With `y=None` each is a line along y, and the problem is 2-D.
        depth: below the floor, m. On a boundary between layers it lies in the lower one.
        tensor: (6,) or (P, 6): xx, yy, zz, xy, xz and yz, with z up. It is in N m, or for a line in N m per metre.
        rise_time, onset, profile, history: as in `Rupture`; the profile is the shape of the moment's rate.
        depth_from: "sea level" if `depth` counts from there.
    """

    x: Numbers
    y: Numbers
    depth: Numbers
    tensor: Numbers
    rise_time: Numbers
    onset: Numbers = 0.0
    profile: str | tuple[str, ...] = field(default="half-cosine", metadata=STATIC)
    history: Numbers = None
    depth_from: str = field(default="floor", metadata=STATIC)

    def __post_init__(self) -> None:
        tidy(self, "rupture")
        freeze_profile(self)

    @classmethod
    def double_couple(
        cls, x: Numbers, y: Numbers, depth: Numbers, moment: Numbers, strike: Numbers, dip: Numbers, rake: Numbers,
        rise_time: Numbers, onset: Numbers = 0.0, profile: str | tuple[str, ...] = "half-cosine",
        history: Numbers = None, depth_from: str = "floor",
    ) -> Self:  # fmt: skip
        """Slip at a point, of this scalar `moment` (N m) and with the angles of a `Fault`."""
        given = {"moment": moment, "strike": strike, "dip": dip, "rake": rake}
        values = [floats(value, f"rupture.{name}") for name, value in given.items()]
        check_double_couple(*values)
        library = jnp if any(isinstance(value, jax.Array) for value in values) else np
        table = library.stack(library.broadcast_arrays(*values))
        tensor = table[0][..., None] * fault_axes(table[1:])[2]
        return cls(x, y, depth, tensor, rise_time, onset, profile, history, depth_from)

    def start_times(self) -> Numbers:
        """When each starts, s."""
        return self.onset

    def _support(self) -> Support:
        return _above(self._motion())

    def _body(self) -> Body:
        own, size = self._support(), np.abs(self.tensor).max(axis=-1)
        return Body(self.x, 0.0 if self.y is None else self.y, size, 2 * self.depth, own.spans, self.depth.mean(), 1)

    def _motion(self, sliding: bool = False) -> Buried:
        place = self.x, 0.0 if self.y is None else self.y, self.depth
        table = _columns(self, *place, self.onset, self.rise_time, 1.0, *self.tensor.T)
        timing = Timing(table[3], table[4], self.history, profiles_of(self))
        return Buried(table[:3].T, table[6:].T, table[5], timing, None, None, self.y is not None)


@register
@dataclass(frozen=True)
class Fault:
    """Rectangular fault planes.

    By default they lift the floor at once, as they would in the end lift an elastic half-space (Okada 1985), and that
    uplift is sampled on a grid of cells. If `seismic`, they slip in the scenario's rock, and need no cells.
    Each field but the grid and the origin is one value for all planes, or one for each.

    Attributes:
        x, y, depth: the centroid, m; depth is below the floor.
        length, width: along the strike and down the dip, m.
        strike: degrees clockwise from +y, seen from above. The plane dips to the right of it.
        dip, rake: degrees; a rake of 90 is a thrust.
        slip: m.
        rise_time, onset, profile, history: as in `Rupture`.
        x_edges, y_edges: the cells, m. They must hold all the uplift that matters.
        horizontal: whether the motion along x is included. It moves water only on a `Profile`.
        seismic: whether the slip sends waves through the rock.
        speed, origin: for a seismic fault, a front that leaves `origin` (3,), which is x, y and depth in metres, at
            this speed in m/s. Each point waits for it, on top of its plane's onset.
        depth_from: "sea level" if `depth` and the origin count from there. A seismic plane is then flat; from the
            floor, it bends with the floor.
    """

    x: Numbers
    y: Numbers
    depth: Numbers
    length: Numbers
    width: Numbers
    strike: Numbers
    dip: Numbers
    rake: Numbers
    slip: Numbers
    rise_time: Numbers
    x_edges: Numbers = None
    y_edges: Numbers = None
    onset: Numbers = 0.0
    profile: str | tuple[str, ...] = field(default="half-cosine", metadata=STATIC)
    horizontal: bool = field(default=True, metadata=STATIC)
    seismic: bool = field(default=False, metadata=STATIC)
    speed: Numbers = None
    origin: Numbers = None
    history: Numbers = None
    depth_from: str = field(default="floor", metadata=STATIC)

    def __post_init__(self) -> None:
        tidy(self, "rupture")
        freeze_profile(self)

    def start_times(self) -> Numbers:
        """When each plane starts to slip, or to wait for the front, s."""
        return self.onset

    def _support(self) -> Support:
        planes = self._in_rock()
        return _above(planes) if self.seismic else on_cells(self.x_edges, self.y_edges, movable=True, planes=planes)

    def _body(self) -> Body:
        sin, cos, area = np.sin(np.radians(self.strike)), np.cos(np.radians(self.strike)), self.length * self.width
        plane = np.hypot(self.length * sin, self.width * np.cos(np.radians(self.dip)) * cos)
        width, size = np.hypot(plane, 2 * self.depth), np.sqrt(np.sum(area))
        return Body(self.x, self.y, self.slip * area, width, footprint(self, 0.0), size, 1)  # it makes the trough too

    def _in_rock(self) -> Buried:
        place, angles = (self.x, self.y, self.depth), (self.strike, self.dip, self.rake)
        speed = 1.0 if self.speed is None else self.speed
        table = _columns(self, *place, *angles, self.length, self.width, self.slip, self.onset, self.rise_time, speed)
        (along, down, couple), (slip, onset, rise_time, speed) = fault_axes(table[3:6]), table[8:]
        sides = table.__array_namespace__().stack([along, down], axis=1) * table[6:8].T[..., None] / 2
        front = None if self.speed is None else Front(self.origin, 1 / speed)
        timing = Timing(onset, rise_time, self.history, profiles_of(self))
        return Buried(table[:3].T, couple, slip, timing, sides, front, True, self.depth_from != "floor")

    def _motion(self, sliding: bool = False) -> Motion | Buried:
        if self.seismic:
            return self._in_rock()
        names = "depth", "length", "width", "strike", "dip", "rake", "slip"
        columns = self.onset, self.rise_time, self.x, self.y, *(getattr(self, n) for n in names)
        onset, rise_time, *planes = _columns(self, *columns)
        across, along = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x_edges, self.y_edges))

        sliding = sliding and bool(self.horizontal)

        @jax.checkpoint
        def move(plane: list[jax.Array]) -> tuple[jax.Array, jax.Array | None]:
            x, y, *shape = plane
            geometry = dict(zip(names, shape, strict=True))
            moved = okada.displacement(across[:, None] - x, along - y, horizontal=sliding, **geometry)
            return moved[-1], moved[0] if sliding else None

        timing = Timing(onset, rise_time, self.history, profiles_of(self))
        uplift, shift = jax.lax.map(move, planes)
        return Motion(self.x_edges[:-1], self.x_edges[1:], uplift, self.y_edges, timing, shift)


def footprint(fault: Fault, margin: Numbers) -> list[tuple[float, float]]:
    """The least and greatest x, and then y, of the floor above the planes and within `margin` (m) of there."""
    sin, cos = np.abs(np.sin(np.radians(fault.strike))), np.abs(np.cos(np.radians(fault.strike)))
    along, across = fault.length / 2, fault.width * np.cos(np.radians(fault.dip)) / 2
    reaches = (fault.x, margin + along * sin + across * cos), (fault.y, margin + along * cos + across * sin)
    return [(float(np.min(middle - reach)), float(np.max(middle + reach))) for middle, reach in reaches]
