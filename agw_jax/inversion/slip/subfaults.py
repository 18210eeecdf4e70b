"""A fault as a table of subfaults: their places, their time windows, and patterns of slip on them."""

from dataclasses import replace

import numpy as np

from agw_jax.model.ruptures import Fault, profiles_of

_COLUMNS = "x", "y", "depth", "length", "width", "strike", "dip", "rake", "slip", "rise_time", "onset"
_INSTANT = 1e-3  # s: the rise time of a subfault that its table leaves at rest


def _columns(fault: Fault) -> dict[str, np.ndarray]:
    """Every field that each subfault has for itself, with a first axis of subfaults."""
    names = _COLUMNS + ("speed",) * (fault.speed is not None)
    parts = np.zeros(len(profiles_of(fault))), np.zeros(np.shape(fault.history)[:-1])
    spread = np.broadcast_arrays(*(getattr(fault, name) for name in names), *parts)
    columns = {name: np.array(column) for name, column in zip(names, spread, strict=False)}
    if fault.history is not None:
        columns["history"] = np.broadcast_to(fault.history, (spread[0].size, np.shape(fault.history)[-1]))
    return columns


def tabulate(fault: Fault) -> Fault:
    """The fault with every field (n,), and 1 m of slip. A subfault with neither slip nor timing gets a rise time."""
    columns = _columns(fault)
    idle = (columns["slip"] == 0) & (columns["rise_time"] <= _INSTANT)
    if not idle.all():
        columns["rise_time"][idle] = np.median(columns["rise_time"][~idle])
    columns["slip"][:] = 1.0
    return replace(fault, **columns)  # type: ignore[arg-type]


def slipping(table: Fault, slip: np.ndarray, offsets: np.ndarray) -> Fault:
    """The fault with `slip` (K, n), m, in windows that start `offsets` (K,) s after the onsets: K planes a subfault."""
    columns = {name: np.concatenate([column] * offsets.size) for name, column in _columns(table).items()}
    columns |= {"slip": slip.ravel(), "onset": (offsets[:, None] + table.onset).ravel()}
    profiles = profiles_of(table)
    return replace(table, profile=profiles * offsets.size if len(profiles) > 1 else table.profile, **columns)  # type: ignore[arg-type]


def first_window(fault: Fault, count: int) -> Fault:
    """The table of `count` subfaults that `slipping` made this fault from."""
    columns = {name: column[:count] for name, column in _columns(fault).items()} | {"slip": np.ones(count)}
    profiles = profiles_of(fault)
    return replace(fault, profile=profiles[:count] if len(set(profiles)) > 1 else profiles[0], **columns)  # type: ignore[arg-type]


def centroids(table: Fault) -> np.ndarray:
    """(n, 3) m: x, y and depth."""
    return np.column_stack([table.x, table.y, table.depth])


def prior_lengths(table: Fault) -> np.ndarray:
    """The lengths (m) among which the smoothing is chosen: from a subfault's size to the fault's, 1.4 times apart."""
    least = float(np.median(np.sqrt(table.length * table.width)))
    most = max(least, float(np.linalg.norm(np.ptp(centroids(table), axis=0))))
    return least * 2 ** np.arange(0, np.log2(most / least) + 0.25, 0.5)


def _on_plane(table: Fault) -> np.ndarray:
    """(2, n) m: the centroids along the mean strike and down the mean dip."""
    # Doubled angles, since segments that dip opposite ways have strikes half a turn apart.
    strike = np.angle(np.exp(2j * np.radians(table.strike)).mean()) / 2
    dip = np.radians(np.mean(table.dip))
    side = np.sign(np.cos(np.radians(table.strike) - strike).mean()) or 1.0
    along = [np.sin(strike), np.cos(strike), 0]
    down = [side * np.cos(strike) * np.cos(dip), -side * np.sin(strike) * np.cos(dip), np.sin(dip)]
    return np.array([along, down]) @ centroids(table).T


def usual_square(table: Fault) -> float:
    """The side (m) of a checkerboard's squares: a third of the fault's shorter side, and at least a subfault."""
    cell = np.median([table.length, table.width], axis=1)
    return float(max(np.min(np.ptp(_on_plane(table), axis=1) + cell) / 3, cell.max()))


def checkers(table: Fault, size: float) -> np.ndarray:
    """(n,): ones and zeros, in squares of whole subfaults whose sides are about `size`, m."""
    places, cell = _on_plane(table), np.median([table.length, table.width], axis=1)[:, None]
    sides = cell * np.maximum(np.round(size / cell), 1)
    return 1 - ((places - places.min(axis=1, keepdims=True) + cell / 2) // sides).sum(axis=0) % 2
