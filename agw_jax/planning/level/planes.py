"""Choosing the panels of a fault's planes, and the table that they read."""

import math
from typing import NamedTuple

import numpy as np

from agw_jax.core.level.coverage import panel_errors
from agw_jax.core.level.planes import GROUP, Grading, Panels, Table
from agw_jax.core.level.splines import SHARPENING
from agw_jax.core.sources.buried import Buried, distance_to
from agw_jax.errors import InputError
from agw_jax.planning.level.waves import Waves

MOST_POINTS = 30_000_000
FINEST = 0.5  # m: no panel is cut much finer, so a sensor that is nearer than this to a plane is not resolved
NEARER = 0.8  # the share of its distance from a plane to which a sensor may come under one plan
_MOST_ORDER = 10
_BLOCK = 512  # points that are read at once, and stay in the cache
_STEP = 2.8  # radians between knots, over the fourth root of the tolerance
_CROWDING = 1.1  # knots for each factor of e in the distance from the sensor, times that root
_DOWNWARD = 1.2  # how much closer the knots lie in depth, where each layer has two ends
_SHARE = 0.12  # of the tolerance, for each direction of a panel


class Parts(NamedTuple):
    """Each plane's part in each layer."""

    plane: np.ndarray
    layer: np.ndarray
    cut: np.ndarray  # (Q, 2)
    centre: np.ndarray  # (Q, 3) m
    sides: np.ndarray  # (Q, 2, 3) m
    least: np.ndarray  # m: the shortest half side of any whole plane


def cut_by_layers(source: Buried, tops: np.ndarray) -> Parts:
    assert source.sides is not None
    centre, sides = np.asarray(source.centre), np.asarray(source.sides)
    depth, drop = centre[:, 2:], sides[:, 1, 2:]
    sliver = 1e-7 * drop  # rounding may put an edge on either side of a boundary
    first, last = (np.sum(edge >= tops[1:], axis=1) for edge in (depth - drop + sliver, depth + drop - sliver))
    plane, layer = np.nonzero((first[:, None] <= np.arange(tops.size)) & (np.arange(tops.size) <= last[:, None]))
    cut = np.stack([layer > first[plane], layer < last[plane]], axis=1)
    faces = np.r_[tops, 0][layer[:, None] + np.arange(2)]
    top, bottom = np.where(cut, (faces - depth[plane]) / np.maximum(drop[plane], 1e-6), [-1, 1]).T[..., None]
    centre, sides = centre[plane] + sides[plane, 1] * (top + bottom) / 2, sides[plane]
    sides[:, 1] *= (bottom - top) / 2
    return Parts(plane, layer, cut, centre, sides, np.linalg.norm(source.sides, axis=-1).min())


def _pieces(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For things in so many pieces each: whose each piece is, and its number among theirs."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]


class _List(NamedTuple):
    """Panels, in one row."""

    sensor: np.ndarray
    part: np.ndarray
    middle: np.ndarray
    half: np.ndarray
    order: np.ndarray  # zero until one meets the aim
    wave: np.ndarray  # 1/m

    def pick(self, index: np.ndarray) -> "_List":
        return _List(*(column[index] for column in self))

    def divided(self, counts: np.ndarray) -> "_List":
        """Each in (N, 2) equal pieces."""
        parent, number = _pieces(counts.prod(axis=1))
        own, counts = self.pick(parent), counts[parent]
        index = np.stack(np.divmod(number, counts[:, 1]), axis=1)
        return own._replace(middle=own.middle + own.half * ((2 * index + 1) / counts - 1), half=own.half / counts)


def _require_few(points: float) -> None:
    if points > MOST_POINTS:
        raise InputError(
            f"The fault's planes need {points:.2g} points or more for all the sensors, beyond the limit of"
            f" {MOST_POINTS:.0e}. Use fewer sensors or planes, a lower time.cutoff, or a looser tolerance."
        )


def _placed(panels: _List, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """Their centres (N, 3) and sides (N, 2, 3), m."""
    whole = parts.sides[panels.part]
    return parts.centre[panels.part] + np.einsum("ns,nsa->na", panels.middle, whole), panels.half[..., None] * whole


def _with_orders(
    panels: _List, source: Buried, parts: Parts, sensors: np.ndarray, waves: Waves, aim: float, blur: float | None
) -> _List:
    """With the least order that meets the aim in each direction, where there is one."""
    depths = np.r_[0, np.geomspace(100, 100 + parts.centre[:, 2].max() * 2, 40)]
    area = np.linalg.norm(np.asarray(source.sides), axis=-1).prod(axis=1)
    orders, answered = np.zeros(panels.half.shape, int), np.zeros(panels.half.shape)
    for order in range(2, _MOST_ORDER + 1):
        own = panels.pick(left := np.flatnonzero(~orders.all(axis=1)))
        (centre, sides), sensor, plane = _placed(own, parts), sensors[own.sensor], parts.plane[own.part]
        top, half = np.maximum(centre[:, 2] - sides[:, 1, 2], 0), np.linalg.norm(sides, axis=-1)
        distance = np.hypot(*(centre - sensor)[:, :2].T) - np.hypot(*half.T)
        # A large plane raises few short waves, but a rule that is too coarse for them raises them anew.
        slow = waves.gravity_waves(top, distance, 0.0, 2 * order)
        wave = np.maximum(np.interp(top, depths, waves.guided(depths, 2 * order)), slow)[:, None]
        front = source.front and (source.front.origin, waves.cutoff * source.front.slowness[plane], area[plane])
        if blur:
            sensor[:, 2] = centre[:, 2]
        small = half <= order * (blur / 3 if blur else FINEST / _MOST_ORDER)
        met = (orders[left] == 0) & (small | (panel_errors(centre, sides, sensor, wave, front, order) <= aim))
        orders[left] += order * met
        answered[left] += wave * met
    return panels._replace(order=orders, wave=answered)


def _for_waves(panels: _List, parts: Parts, waves: Waves) -> np.ndarray:
    """(N, 2): the pieces that the waves from the deepest part alone call for, at the highest order."""
    deepest = np.max(parts.centre[:, 2] + parts.sides[:, 1, 2])
    radians = waves.guided(deepest, 2 * _MOST_ORDER) * np.linalg.norm(_placed(panels, parts)[1], axis=-1)
    return np.ceil(1.05 * radians / _MOST_ORDER).astype(int)


def _served(
    todo: _List, source: Buried, parts: Parts, sensors: np.ndarray, waves: Waves, tolerance: float,
    blur: float | None = None, shared: bool = False,
) -> _List:  # fmt: skip
    """These panels with their orders. One that no order serves is divided. A `shared` one is for its nearest sensor."""
    done = []
    while todo.part.size:
        if shared:
            todo = todo._replace(sensor=distance_to(sensors[:, None], *_placed(todo, parts)).argmin(axis=0))
        todo = _with_orders(todo, source, parts, sensors, waves, _SHARE * tolerance, blur)
        done.append(todo.pick(served := todo.order.min(axis=1) > 0))
        todo = todo.pick(~served)
        counts = np.where(todo.order, 1, np.maximum(2, _for_waves(todo, parts, waves)))
        at_least = np.where(todo.order, todo.order, (counts - 1) * _MOST_ORDER).prod(axis=1).sum()
        _require_few(at_least + sum(each.order.prod(axis=1).sum() for each in done))
        todo = todo.divided(counts)
    return _List(*map(np.concatenate, zip(*done, strict=True)))


def _whole(sensors: int, parts: Parts) -> _List:
    _require_few((count := sensors * parts.plane.size) * GROUP)
    (part, sensor), none = np.divmod(np.arange(count), sensors), np.zeros((count, 2))
    return _List(sensor, part, none, none + 1, none, none)


def shared_panels(source: Buried, sensors: np.ndarray, waves: Waves, tolerance: float) -> tuple[np.ndarray, ...]:
    """Those that serve all the sensors (X, 3), whatever the layers: the plane, middle, half and order of each."""
    parts = cut_by_layers(source, np.zeros(1))
    found = _served(_whole(1, parts), source, parts, sensors, waves, tolerance, shared=True)
    return parts.plane[found.part], found.middle, found.half, found.order


def choose_panels(
    source: Buried, parts: Parts, sensors: np.ndarray, waves: Waves, tolerance: float, blur: float | None
) -> tuple[Panels, np.ndarray]:
    """For sensors (X, 3); and the wavenumbers that each panel answers for.

    With a `blur`, m, the sensors are at all depths, and see nothing finer than that.
    """
    found = _served(_whole(len(sensors), parts), source, parts, sensors, waves, tolerance, blur)
    # Neighbours in the list then read the same rows of the table.
    centre = _placed(found, parts)[0]
    band = np.floor(3 * np.arcsinh(centre[:, 2] / 1e3))
    found = found.pick(np.lexsort([np.hypot(*(centre - sensors[found.sensor])[:, :2].T), band]))
    groups = -(-found.order.prod(axis=1) // GROUP)
    block = min(groups.sum(), _BLOCK // GROUP)
    groups[-1] += -groups.sum() % block
    owner, start = (own.reshape(-1, block) for own in _pieces(groups))
    gauss = np.zeros((_MOST_ORDER + 1, _MOST_ORDER, 2))
    for order in range(1, _MOST_ORDER + 1):
        gauss[order, :order] = np.transpose(np.polynomial.legendre.leggauss(order))
    return Panels._make([parts.plane, parts.layer, parts.cut, *found[:5], owner, GROUP * start, gauss]), found.wave


def _samples(grading: tuple[float, np.ndarray, np.ndarray], knots: np.ndarray) -> np.ndarray:
    """m: where a grading has these values. It is concave, so Newton's method comes from below."""
    (slope, counts, scales), s = grading, np.zeros(knots.size)
    for _ in range(40):
        rate = slope + np.sum(counts / np.hypot(s[:, None], scales), axis=1)
        s += (np.abs(knots) - _graded(grading, s)) / rate
    return np.sign(knots) * s


def _graded(grading: tuple[float, np.ndarray, np.ndarray], s: np.ndarray) -> np.ndarray:
    return grading[0] * s + np.sum(grading[1] * np.arcsinh(s[:, None] / grading[2]), axis=1)


def _sharpening(count: int) -> np.ndarray:
    """(count + 2, count): from samples to the coefficients of B-splines. Polynomials extend them past each end."""
    degree, rows = min(5, count - 1), np.eye(count)
    ahead = np.array([(-1) ** j * math.comb(degree + 1, j + 1) for j in range(degree + 1)])
    for _ in range(3):
        rows = np.r_[[ahead @ rows[: degree + 1]], rows, [ahead @ rows[::-1][: degree + 1]]]
    return sum(share * rows[j : j + count + 2] for j, share in enumerate(SHARPENING))  # type: ignore[return-value]


def choose_table(
    parts: Parts, waves: Waves, nearest: float, farthest: float, tolerance: float, blur: float | None
) -> tuple[Table, np.ndarray]:
    """For distances from `nearest` to `farthest`, m; and the depths (layers, 2) that it spans."""
    step = _STEP * tolerance**0.25
    count, scale = _CROWDING / tolerance**0.25, nearest / 2
    ends = parts.centre[:, 2:] + parts.sides[:, 1, 2:] * [-1, 1]
    top, bottom = max(0.0, NEARER * ends.min()), ends.max() / NEARER
    tsunami, r = float(waves.tsunami_travel(np.zeros(()))) / 2, np.r_[0, np.geomspace(scale, farthest, 60)]
    slope = waves.guided(np.array(top), 4).item() / step
    short = waves.gravity_waves(np.full(r.size, top), r, parts.least, 4) / step - slope
    outward = slope, np.array([count, max(0, np.max(short * np.hypot(r, tsunami)))]), np.array([scale, tsunami])
    distance = _samples(outward, np.arange(-3, math.ceil(_graded(outward, r[-1:]).item()) + 4))

    bases = np.r_[waves.tops[1:], np.inf]
    spans = np.stack([np.clip(depth, waves.tops, bases) for depth in (top, bottom)], axis=1)
    gradings, starts, depths, blocks = [], [], [], []
    # Under shallow water, gravity waves fade with depth sooner than the nearest sensor's own field.
    scale = min(scale, 2 / waves.gravity_waves(np.array(top), np.zeros(()), parts.least, 4).item())
    for layer, span in enumerate(spans):
        own = _DOWNWARD * waves.guided(span[0], 4).item() / step, np.array([count]), np.array([scale])
        own = (own[0] + 2 / blur, own[1] / 3, own[2]) if blur else own  # a picture's sensors are at all depths
        length = np.ptp(_graded(own, span))
        knots = max(4, math.ceil(length) + 1) * int(layer in parts.layer)
        stretch = (knots - 1) / length if knots else 1
        gradings.append(own := (own[0] * stretch, own[1] * stretch, own[2]))
        starts.append(_graded(own, span)[0])
        depths.append(_samples(own, starts[-1] + np.arange(knots)))
        blocks.append(_sharpening(knots) if knots else np.zeros((0, 0)))
    from scipy.linalg import block_diag  # which is slow to import

    table = Table(
        distance, Grading(*map(np.array, outward)), np.repeat(np.arange(len(depths)), list(map(len, depths))),  # type: ignore[arg-type]
        np.concatenate(depths), block_diag(*blocks), Grading(*map(np.array, zip(*gradings, strict=True))),  # type: ignore[arg-type]
        np.array(starts), np.cumsum([0, *map(len, blocks)]), waves.tops,  # type: ignore[arg-type]
    )  # fmt: skip
    return table, spans
