"""Sources in longitude and latitude, as the readers give them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agw_jax.geography.geodesy import wrap_longitude

RIGIDITY = 4e10  # Pa, for the magnitude of a model that gives none


def scalar_moment(tensor: np.ndarray) -> float:
    """Of a tensor (6,), in its unit."""
    return float(np.sqrt(tensor[:3] @ tensor[:3] / 2 + tensor[3:] @ tensor[3:]))


def moment_magnitude(moment: float) -> float:
    """Mw of a seismic moment in N m; minus infinity for none."""
    return float((np.log10(moment) - 9.1) / 1.5) if moment > 0 else -np.inf


@dataclass(frozen=True, eq=False)
class Dtopo:
    """Frames of uplift on a grid. A static source has one frame, whose time says nothing of how fast it rose.

    Attributes:
        lon, lat: (X,) and (Y,) degrees, ascending.
        time: (T,) seconds, ascending.
        uplift: (T, Y, X) metres, positive up, the total so far in each frame.
    """

    lon: np.ndarray
    lat: np.ndarray
    time: np.ndarray
    uplift: np.ndarray

    def sample(self, lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
        """(T, *shape) bilinear uplift at points in degrees, in either longitude convention; zero outside the grid."""
        x, y = np.broadcast_arrays(wrap_longitude(lon, (self.lon[0] + self.lon[-1]) / 2), np.asarray(lat, dtype=float))
        (i, u, in_x), (j, v, in_y) = _cell(self.lon, x), _cell(self.lat, y)
        south = (1 - u) * self.uplift[:, j, i] + u * self.uplift[:, j, i + 1]
        north = (1 - u) * self.uplift[:, j + 1, i] + u * self.uplift[:, j + 1, i + 1]
        return np.where(in_x & in_y, (1 - v) * south + v * north, 0.0)


def _cell(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The node below each point, the fraction of the way to the next, and whether the point is within the nodes."""
    index = np.clip(np.searchsorted(nodes, points) - 1, 0, nodes.size - 2)
    fraction = (points - nodes[index]) / (nodes[index + 1] - nodes[index])
    return index, fraction, np.abs(fraction - 0.5) <= 0.5 + 1e-9


@dataclass(frozen=True, eq=False)
class Subfaults:
    """Rectangles that slip. Every array has the shape (n,).

    Attributes:
        lon, lat: of the centroid, in degrees, in the file's longitude convention.
        depth: of the centroid, metres, positive down.
        length, width: metres along the strike and down the dip.
        strike, dip, rake: degrees. The strike is clockwise from north, and the fault dips to its right.
        slip: metres.
        onset, rise_time: seconds until the slip starts, and that it lasts; None if the file has none.
        water: one number, m: how deep the water on top of the file's own Earth model is; None if it has no model.
    """

    lon: np.ndarray
    lat: np.ndarray
    depth: np.ndarray
    length: np.ndarray
    width: np.ndarray
    strike: np.ndarray
    dip: np.ndarray
    rake: np.ndarray
    slip: np.ndarray
    onset: np.ndarray | None = None
    rise_time: np.ndarray | None = None
    water: float | None = None


@dataclass(frozen=True, eq=False)
class Centroids:
    """The n moment tensors of one earthquake.

    Attributes:
        lon, lat: (n,) degrees.
        depth: (n,) m below the `datum`.
        tensor: (n, 6) N m: xx, yy, zz, xy, xz and yz, where x is east, y north and z up.
        time: (n,) s: the middle of each one's slip.
        duration: (n,) s; zero if it is not known.
        shape: of each moment rate, "triangle" or "box".
        datum: "sea level", or None if the file does not say.
    """

    lon: np.ndarray
    lat: np.ndarray
    depth: np.ndarray
    tensor: np.ndarray
    time: np.ndarray
    duration: np.ndarray
    shape: tuple[str, ...]
    datum: str | None
