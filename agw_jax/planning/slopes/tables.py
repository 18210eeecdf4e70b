"""The arrays that the core needs for a chosen mesh: polynomials, pieces and quadratures."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from agw_jax.core.slopes.mesh import Partition, Polynomials
from agw_jax.core.slopes.rock.geometry import Strata
from agw_jax.core.slopes.rock.kinds import Kinds
from agw_jax.core.slopes.water.column import DepthRule
from agw_jax.core.slopes.water.elements import AlongRule
from agw_jax.planning.slopes.rock.strata import RockChoice


def _gauss(count: int) -> np.ndarray:
    """(2, count): points and weights from 0 to 1."""
    points, weights = legendre.leggauss(count)
    return np.stack([(points + 1) / 2, weights / 2])


def _to_legendre(points: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """(count, G): from values at Gauss's points, from 0 to 1, to Legendre coefficients."""
    return (2 * np.arange(count) + 1)[:, None] * legendre.legvander(2 * points - 1, count - 1).T * weights


def _shapes(degree: int) -> np.ndarray:
    """Each column holds the Legendre coefficients of one function: two hats, and integrated Legendre bubbles."""
    shapes, n = np.zeros((degree + 1, degree + 1)), np.arange(2, degree + 1)
    shapes[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    shapes[n, n], shapes[n - 2, n] = (4.0 * n - 2) ** -0.5, -((4.0 * n - 2) ** -0.5)
    return shapes


def _shape_values(degree: int, points: np.ndarray, order: int) -> np.ndarray:
    """(points, degree + 1): those functions at points from 0 to 1, or their derivatives in ξ."""
    return legendre.legval(2 * points - 1, legendre.legder(_shapes(degree), order)).T


def polynomials(degree: int, functions: int) -> Polynomials:
    """The `_shapes` along x, and the functions of `in_depth`."""
    shapes, (points, weights) = _shapes(degree), _gauss(2 * degree + 1)
    values, slopes = (_shape_values(degree, points, order).T for order in (0, 1))
    pairs = np.stack([a[:, None] * b for a, b in ((values, values), (slopes, values), (slopes, slopes))])
    products = np.einsum("tg,kpqg->ktpq", _to_legendre(points, weights, 2 * degree + 1), pairs)
    slope = np.pad(2 * legendre.legder(np.eye(functions)), [(0, 1), (0, 0)])
    n = np.arange(functions)
    times_t = np.diag(n[1:] / (2 * n[1:] - 1), -1) + np.diag(n[1:] / (2 * n[1:] + 1), 1)
    products[np.abs(products) < 1e-12] = 0  # exact zeros keep long waves clear of the large vertical terms
    means = (np.eye(functions) + np.eye(functions, k=1) + np.diag(n == 0)) / 2
    slope, stretch = (
        np.linalg.solve(means, part @ means) for part in (slope, (times_t + np.eye(functions)) / 2 @ slope)
    )
    return Polynomials(shapes, products, slope, stretch, _gauss(degree + 4))  # type: ignore[arg-type]


def depth_rule(functions: int, samples: int) -> DepthRule:
    """Gauss's rule; and for a sound speed with kinks, one that takes the water at so many `samples`."""
    if not samples:
        points, weights = _gauss(functions + 3)
        return DepthRule(points, points, np.diag(weights))  # type: ignore[arg-type]
    coarse, fine = _gauss(2 * functions - 1), _gauss(samples)
    interpolation = legendre.legvander(2 * fine[0] - 1, 2 * functions - 2) @ _to_legendre(
        coarse[0], coarse[1], 2 * functions - 1
    )
    return DepthRule(coarse[0], fine[0], fine[1][:, None] * interpolation)  # type: ignore[arg-type]


def kinds(kind: tuple[int, ...]) -> Kinds:
    """Groups of elements of one kind, of the size that costs least. A group costs as much as a few of its members."""
    counts = np.bincount(kind)
    size = min((1, 2, 4, 8, 16), key=lambda size: np.sum(-(-counts // size)) * (size + 3))
    rows = [np.resize(np.flatnonzero(np.equal(kind, n)), (-(-count // size), size)) for n, count in enumerate(counts)]
    members = np.concatenate(rows)
    example, place = (np.unique(each, return_index=True)[1] for each in (kind, members))
    return Kinds(np.array(kind), example, np.array(kind)[members[:, 0]], members, place)  # type: ignore[arg-type]


def strata(rock: RockChoice, kind: tuple[int, ...], degree: int) -> Strata:
    """The rock's quadratures. In depth its functions are a hat at the bottom, bubbles, and a hat at the top."""
    (points, exact), (fewer, short) = _gauss(degree + 2), _gauss(degree)
    along = np.stack([_shape_values(degree, np.r_[points, fewer], order) for order in (0, 1)])
    weights = np.stack([np.r_[exact, 0 * short], np.r_[exact, -short]])

    order = [0, *range(2, rock.degree + 1), 1]

    def in_depth(count: int) -> tuple[np.ndarray, np.ndarray]:
        """Z, Z′ and sZ′ at so many of Gauss's points, and the rule for their products."""
        s, gauss = _gauss(count)
        values, slopes = (2**n * _shape_values(rock.degree, s, n)[:, order] for n in (0, 1))
        functions = np.stack([values, slopes, s[:, None] * slopes])
        return functions, np.einsum("agi,g,bgj->abij", functions, gauss, functions)

    (functions, reduced), power = in_depth(rock.degree), np.array([0.5, -0.5, -0.5])  # of the thickness
    s, gauss = _gauss(rock.degree)
    last = _to_legendre(s, gauss, rock.degree)[-1] @ functions
    doubted = np.einsum("ai,ab,bj->abij", last, power + power[:, None], last) / (2 * rock.degree - 1)
    lobatto = (2 + 1 / rock.degree) * (in_depth(rock.degree + 1)[1] - reduced)
    rules = np.array([[reduced + damps * lobatto, doubted] for damps in rock.damping]).swapaxes(0, 1)
    probe = 1.0 * (np.arange(len(rock.links)) == rock.lowest - 1)
    cells = map(
        np.array, (rock.layer, rock.share, rock.doubt, rock.delay, rock.cap, float(rock.levelled), rock.thinnest)
    )
    arrays: list[Any] = [
        *cells,
        *np.transpose(rock.links),
        probe,
        along,
        weights,
        _shapes(rock.degree)[:, order],
        rules,
    ]
    return Strata(kinds(kind), *arrays)


def partition(
    x: np.ndarray, breaks: np.ndarray, bends: np.ndarray, walls: tuple[bool, bool]
) -> tuple[Partition, np.ndarray]:
    """The pieces between a profile's vertices `x` and the elements' ends; and where they end, m.

    `bends` are the indices of the vertices at which the rock changes its slope.
    """
    margins = np.maximum([x[0] - breaks[0], breaks[-1] - x[-1]], 1.0)
    x = np.r_[x[0] - margins[0], x, x[-1] + margins[1]]
    # An end that misses a vertex by rounding would leave a piece with no width.
    nearest = x[np.clip(np.searchsorted(x, breaks - 1e-5), 0, x.size - 1)]
    breaks = np.where(np.abs(nearest - breaks) < 1e-5, nearest, breaks)
    ends = np.union1d(breaks, x[(breaks[0] < x) & (x < breaks[-1])])
    vertex = np.minimum(np.searchsorted(x, ends, "right") - 1, x.size - 2)
    element = np.searchsorted(breaks, ends[:-1], "right") - 1
    fraction = (ends - x[vertex]) / np.diff(x)[vertex]
    bends = np.r_[0, bends + 1, x.size - 1]
    after = np.searchsorted(x[bends], (breaks[1:] + breaks[:-1]) / 2)
    wet = np.where(walls, np.searchsorted(ends, x[[1, -2]]), [0, ends.size - 1]) - [0, 1]
    first = np.searchsorted(ends, breaks)
    return Partition(margins, vertex, fraction, element, first, bends[[after - 1, after]], wet), ends  # type: ignore[arg-type]


def along_rule(pieces: Partition, ends: np.ndarray, degree: int) -> AlongRule:
    """Gauss points on each piece, as many as the polynomials turn across it, in rows that each lie in one element."""
    element, breaks = np.asarray(pieces.element), ends[np.asarray(pieces.first)]
    share = (np.stack([ends[:-1], ends[1:]]) - breaks[element]) / np.diff(breaks)[element]
    angle = np.diff(np.arccos(np.clip(1 - 2 * share, -1, 1)), axis=0)[0]
    counts = np.minimum(np.ceil(2.2 + 0.6 * degree * angle), degree + 4).astype(int)
    rules = {count: _gauss(count) for count in np.unique(counts).tolist()}
    piece, gauss = np.repeat(np.arange(counts.size), counts), np.hstack([rules[count] for count in counts.tolist()])
    each = np.bincount(element[piece])
    width = math.ceil(max(np.median(each), each.mean() / 2))
    rows = -(-each // width)
    slot = np.arange(piece.size) + np.repeat(width * (np.cumsum(rows) - rows) - (np.cumsum(each) - each), each)
    padded_piece, padded = np.repeat(np.asarray(pieces.first)[:-1], rows * width), np.zeros((2, rows.sum() * width))
    padded_piece[slot], padded[:, slot] = piece, gauss
    return AlongRule(padded_piece.reshape(-1, width), *padded.reshape(2, -1, width))  # type: ignore[arg-type]
