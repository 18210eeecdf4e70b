"""What every kind of source tells of itself."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax.core.sources.buried import Buried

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
    buried: Buried | None = None  # the source, if it acts in the rock. The strips are then the floor above its parts.
    planes: Buried | None = None  # whose lasting uplift the cells sample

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


def on_cells(x_edges: Numbers, y_edges: Numbers, **more: Any) -> Support:
    ends = None if y_edges is None else (y_edges[:1], y_edges[-1:])
    return Support(x_edges[:-1], x_edges[1:], ends, False, y_edges, **more)


def spread(*values: Numbers) -> list[jax.Array]:
    return jnp.broadcast_arrays(*(jnp.atleast_1d(value) for value in values))


def freeze_profile(source: Any) -> None:
    if isinstance(source.profile, list | np.ndarray):
        vars(source)["profile"] = tuple(map(str, source.profile))


def profiles_of(source: Any) -> tuple[str, ...]:
    """The one profile that all parts share, or one for each."""
    return source.profile if isinstance(source.profile, tuple) else (source.profile,)
