"""Three ways to say how the floor moves. All are frozen pytrees, in SI units.

Outside `model/` and `files/`, a source is known only by its `support`, `body`, `start_times` and `_motion`.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax.core.sources import okada
from agw_jax.core.sources.motion import Motion, Timing
from agw_jax.errors import InputError
from agw_jax.model.pytree import STATIC, floats, register, tidy

Numbers = Any  # a number, a list or an array going in; a float array, or a tracer, once stored


class Support(NamedTuple):
    """Where a source moves the floor, and how finely. All is in metres, and may be traced."""

    left: Numbers  # the edges of its strips, not yet broadcast
    right: Numbers
    ends: tuple[Numbers, Numbers] | None  # the lower and the upper along the strike; None in 2-D
    sharp: bool  # whether the motion jumps at those edges. If not, they are those of cells that sample a smooth one.
    y_edges: Numbers = None  # of those cells
    frames: Numbers = None  # (T, X[, Y]): the uplift on them, if the source holds it
    movable: bool = False  # whether the cells can be laid elsewhere without changing the source

    @property
    def strips(self) -> int:
        return max(np.size(self.left), np.size(self.right))

    @property
    def edges(self) -> list[np.ndarray]:
        """All those along x and, if it has ends, those along y, for known values."""
        return [np.hstack(pair) for pair in ((self.left, self.right), self.ends) if pair]

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The least and the greatest of each of `edges`."""
        return [(float(edges.min()), float(edges.max())) for edges in self.edges]


class Body(NamedTuple):
    """The parts of a source with known values, as they look from afar. All is in metres; the first four broadcast."""

    x: Numbers
    y: Numbers
    weight: Numbers  # how much each part moves
    width: Numbers  # of its uplift along x
    spans: list[tuple[float, float]]  # the least and greatest x, and any y, of the floor above the source
    size: float  # a move that would be large
    crests: int = 2  # how many times the uplift's width goes into the tsunami's wavelength


def _cells(x_edges: Numbers, y_edges: Numbers, **more: Any) -> Support:
    ends = None if y_edges is None else (y_edges[:1], y_edges[-1:])
    return Support(x_edges[:-1], x_edges[1:], ends, False, y_edges, **more)


def _spread(*values: Numbers) -> list[jax.Array]:
    return jnp.broadcast_arrays(*(jnp.atleast_1d(value) for value in values))


def _freeze_profile(source: Any) -> None:
    if isinstance(source.profile, list | np.ndarray):
        vars(source)["profile"] = tuple(map(str, source.profile))


def profiles_of(source: "Rupture | Fault") -> tuple[str, ...]:
    """The one profile that all parts share, or one for each."""
    return source.profile if isinstance(source.profile, tuple) else (source.profile,)


@register
@dataclass(frozen=True)
class Rupture:
    """Patches of floor that rise. Each field is one value for all patches, or one for each: shape (P,).

    Attributes:
        left, right: edges along x, m. Patches may overlap and may span steps.
        uplift: final rise, m; negative for subsidence.
        rise_time: s.
        onset: when the rise starts, s.
        profile: shape of the velocity in time: "constant", "parabolic", "half-cosine" or "sampled".
        history: for "sampled", the fraction of `uplift` reached at K even times across the rise time, from 0;
            shape (K,) or (P, K).
        y_min, y_max: extent along the strike, m. Without them the patches have no end and the problem is 2-D.
        speed, origin: if given, a front leaves x = origin (m) both ways at this speed (m/s), and each patch
            waits, on top of its onset, for the front to reach its centre.
        shift: final motion towards +x, m. It lifts the water where the floor deepens that way, so it needs a `Profile`.
    """

    left: Numbers
    right: Numbers
    uplift: Numbers
    rise_time: Numbers
    onset: Numbers = 0.0
    profile: str | tuple[str, ...] = field(default="constant", metadata=STATIC)
    history: Numbers = None
    y_min: Numbers = None
    y_max: Numbers = None
    speed: Numbers = None
    origin: Numbers = None
    shift: Numbers = None

    def __post_init__(self) -> None:
        tidy(self, "rupture")
        _freeze_profile(self)

    @classmethod
    def running(
        cls, left: Numbers, right: Numbers, uplift: Numbers, rise_time: Numbers, speed: Numbers, *,
        patches: int = 16, origin: Numbers = None, **others: Any,
    ) -> Self:  # fmt: skip
        """A rupture that runs along x at `speed` (m/s) from `origin` (default `left`), as equal patches.

        The front moves in jumps, so keep the patches narrower than speed / (4 × cutoff).
        """
        if not isinstance(patches, int | np.integer) or patches < 1:
            raise InputError(f"patches is {patches!r}. Give a whole number, at least 1.")
        left, right = floats(left, "rupture.left"), floats(right, "rupture.right")
        edges = left + (right - left) * np.linspace(0, 1, patches + 1)
        start = left if origin is None else origin
        return cls(edges[:-1], edges[1:], uplift, rise_time, speed=speed, origin=start, **others)

    def start_times(self) -> Numbers:
        """When each patch starts to rise, s."""
        if self.speed is None:
            return self.onset
        return self.onset + abs((self.left + self.right) / 2 - self.origin) / self.speed

    def _support(self) -> Support:
        return Support(self.left, self.right, None if self.y_min is None else (self.y_min, self.y_max), True)

    def _body(self) -> Body:
        own, width = self._support(), self.right - self.left
        low, high = own.ends or (-0.5, 0.5)
        middle = (self.left + self.right) / 2, (low + high) / 2
        return Body(*middle, self.uplift * width * (high - low), width, own.spans, np.ptp(own.spans[0]))

    def _motion(self, sliding: bool = False) -> Motion:
        profiles = profiles_of(self)
        ends = () if self.y_min is None else (self.y_min, self.y_max)
        counts = np.zeros(len(profiles)), np.zeros(np.shape(self.history)[:-1])
        left, right, uplift, shift, rise_time, onset, _, _, *y = _spread(
            self.left,
            self.right,
            self.uplift,
            0.0 if self.shift is None else self.shift,
            self.rise_time,
            self.start_times(),
            *counts,
            *ends,
        )
        timing = Timing(onset, rise_time, self.history, profiles)
        along_x = shift[:, None] if sliding and self.shift is not None else None
        return Motion(left, right, uplift[:, None], jnp.stack(y, axis=1) if y else None, timing, along_x)


@register
@dataclass(frozen=True)
class GriddedRupture:
    """Uplift on a grid of cells, in frames, changing linearly from one frame to the next.

    Attributes:
        x_edges: (X + 1,) m.
        time: (T + 1,) s. The floor is still before the first of these and after the last.
        uplift: (T, X) or (T, X, Y) m: the total rise by each time after the first.
        y_edges: (Y + 1,) m. Without them the cells have no end and the problem is 2-D.
        scale: multiplies all the uplift.
        delay: s, added to every time.
    """

    x_edges: Numbers
    time: Numbers
    uplift: Numbers
    y_edges: Numbers = None
    scale: Numbers = 1.0
    delay: Numbers = 0.0

    def __post_init__(self) -> None:
        tidy(self, "rupture")

    def start_times(self) -> Numbers:
        """When each interval between frames starts, s."""
        return self.time[:-1] + self.delay

    def _support(self) -> Support:
        return _cells(self.x_edges, self.y_edges, frames=self.uplift)

    def _body(self) -> Body:
        across, along = self.x_edges, np.array([-0.5, 0.5]) if self.y_edges is None else self.y_edges
        middle = (across[1:, None] + across[:-1, None]) / 2, (along[1:] + along[:-1]) / 2
        weight = np.abs(np.atleast_3d(self.uplift)).max(axis=0) * np.outer(np.diff(across), np.diff(along))
        return Body(*middle, weight, np.diff(across)[:, None], self._support().spans, np.ptp(across))

    def _motion(self, sliding: bool = False) -> Motion:
        rises = self.scale * jnp.diff(jnp.atleast_3d(self.uplift), axis=0, prepend=0.0)
        timing = Timing(self.start_times(), jnp.diff(self.time), None, ("constant",))
        return Motion(self.x_edges[:-1], self.x_edges[1:], rises, self.y_edges, timing)


@register
@dataclass(frozen=True)
class Fault:
    """Rectangular fault planes in an elastic half-space (Okada 1985), whose uplift is sampled on a grid of cells.

    Each field but the grid is one value for all planes, or one for each.

    Attributes:
        x, y, depth: the centroid, m; depth is below the floor.
        length, width: along the strike and down the dip, m.
        strike: degrees clockwise from +y, seen from above. The plane dips to the right of it.
        dip, rake: degrees; a rake of 90 is a thrust.
        slip: m.
        rise_time, onset, profile: as in `Rupture`, but not "sampled".
        x_edges, y_edges: the cells, m. They must hold all the uplift that matters.
        horizontal: whether the motion along x is included. It moves water only on a `Profile`.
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
    x_edges: Numbers
    y_edges: Numbers
    onset: Numbers = 0.0
    profile: str | tuple[str, ...] = field(default="half-cosine", metadata=STATIC)
    horizontal: bool = field(default=True, metadata=STATIC)

    def __post_init__(self) -> None:
        tidy(self, "rupture")
        _freeze_profile(self)

    def start_times(self) -> Numbers:
        """When each plane starts to slip, s."""
        return self.onset

    def _support(self) -> Support:
        return _cells(self.x_edges, self.y_edges, movable=True)

    def _body(self) -> Body:
        sin, cos, area = np.sin(np.radians(self.strike)), np.cos(np.radians(self.strike)), self.length * self.width
        plane = np.hypot(self.length * sin, self.width * np.cos(np.radians(self.dip)) * cos)
        width, size = np.hypot(plane, 2 * self.depth), np.sqrt(np.sum(area))
        return Body(self.x, self.y, self.slip * area, width, footprint(self, 0.0), size, 1)  # it makes the trough too

    def _motion(self, sliding: bool = False) -> Motion:
        profiles = profiles_of(self)
        names = "depth", "length", "width", "strike", "dip", "rake", "slip"
        onset, rise_time, _, *planes = _spread(
            self.onset, self.rise_time, np.zeros(len(profiles)), self.x, self.y, *(getattr(self, n) for n in names)
        )
        across, along = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x_edges, self.y_edges))

        sliding = sliding and bool(self.horizontal)

        @jax.checkpoint
        def move(plane: list[jax.Array]) -> tuple[jax.Array, jax.Array | None]:
            x, y, *shape = plane
            geometry = dict(zip(names, shape, strict=True))
            moved = okada.displacement(across[:, None] - x, along - y, horizontal=sliding, **geometry)
            return moved[-1], moved[0] if sliding else None

        timing = Timing(onset, rise_time, None, profiles)
        uplift, shift = jax.lax.map(move, planes)
        return Motion(self.x_edges[:-1], self.x_edges[1:], uplift, self.y_edges, timing, shift)


Source = Rupture | GriddedRupture | Fault
Kind = TypeVar("Kind", bound=Source)


def footprint(fault: Fault, margin: Numbers) -> list[tuple[float, float]]:
    """The least and greatest x, and then y, of the floor above the planes and within `margin` (m) of there."""
    sin, cos = np.abs(np.sin(np.radians(fault.strike))), np.abs(np.cos(np.radians(fault.strike)))
    along, across = fault.length / 2, fault.width * np.cos(np.radians(fault.dip)) / 2
    reaches = (fault.x, margin + along * sin + across * cos), (fault.y, margin + along * cos + across * sin)
    return [(float(np.min(middle - reach)), float(np.max(middle + reach))) for middle, reach in reaches]


def support(source: Source) -> Support:
    return source._support()


def body(source: Source) -> Body:
    return source._body()


def source_as(source: Source, kind: type[Kind], need: str = "", remedy: str = "") -> Kind:
    """The source, for work that has a meaning for one kind alone. `need` and `remedy` word the refusal of another."""
    if not isinstance(source, kind):
        need = need or f"This needs a {kind.__name__}"
        raise InputError(f"{need}, but the source is a {type(source).__name__}. {remedy}".strip())
    return source
