"""Sources that say how the floor itself moves."""

from dataclasses import dataclass, field
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from agw_jax.core.sources.motion import Motion, Timing
from agw_jax.errors import InputError
from agw_jax.model.pytree import STATIC, floats, register, tidy
from agw_jax.model.ruptures.outline import Body, Numbers, Support, freeze_profile, on_cells, profiles_of, spread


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
        freeze_profile(self)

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
        left, right, uplift, shift, rise_time, onset, _, _, *y = spread(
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
        return on_cells(self.x_edges, self.y_edges, frames=self.uplift)

    def _body(self) -> Body:
        across, along = self.x_edges, np.array([-0.5, 0.5]) if self.y_edges is None else self.y_edges
        middle = (across[1:, None] + across[:-1, None]) / 2, (along[1:] + along[:-1]) / 2
        weight = np.abs(np.atleast_3d(self.uplift)).max(axis=0) * np.outer(np.diff(across), np.diff(along))
        return Body(*middle, weight, np.diff(across)[:, None], self._support().spans, np.ptp(across))

    def _motion(self, sliding: bool = False) -> Motion:
        rises = self.scale * jnp.diff(jnp.atleast_3d(self.uplift), axis=0, prepend=0.0)
        timing = Timing(self.start_times(), jnp.diff(self.time), None, ("constant",))
        return Motion(self.x_edges[:-1], self.x_edges[1:], rises, self.y_edges, timing)
