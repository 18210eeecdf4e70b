"""Choosing the cells of the layers and the links of the half-space.

The rock is asked for waves of every frequency and horizontal wavenumber. Each matters as far as the filter passes it,
the floor raises it, and it gets down to that depth. Cells and links are added until all come back right.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agw_jax.core.slopes.coverage import UNDER_STEEP_BASE, base_slopes
from agw_jax.errors import InputError
from agw_jax.model.rock import Rock, faces_at, thickest, thickness_at
from agw_jax.model.scenario import Scenario
from agw_jax.planning.slopes import constants
from agw_jax.planning.slopes.errors import SHARPEST, Terrain
from agw_jax.planning.slopes.resolution import Waves
from agw_jax.planning.slopes.rock.absorbers import absorbers
from agw_jax.planning.slopes.rock.compliance import leverage
from agw_jax.planning.slopes.rock.grading import base_turns
from agw_jax.planning.slopes.rock.sources import Hold, under_source
from agw_jax.planning.speeds import band_edge, slowest

MOST_FUNCTIONS = 200  # down the layers
_DEGREES = 2, 3, 4, 5, 6, 8
_CAP_DEGREE = 3  # of the one cell on a bare half-space
_UNDER_DEEPEST = 0.2  # how far a level top of the links lies under the layers' base, over that base's relief
_APART = 4  # every so many links go to the bottom, for the estimate of the error
_STEEP_BASE_SHARE = 1 / 3  # of the tolerance, for what the cells miss under a steep base
_DAMPED = 0.01  # the share of the shortest waves that a cell still passes on if it is made to stop them
_CELL_COST = 1.5  # of one more cell, in functions of depth
_SMALLEST_DOUBTED = 1e-3  # radians: a thinner cell is doubted as one of this size, so that its growth is seen
_THINNEST = 2e-6  # in radians of the shortest wave. A thinner layer would cost more digits than it changes.


class RockChoice(NamedTuple):
    """From the bottom up, as in the core's `Strata`."""

    degree: int
    layer: tuple[int, ...]
    share: tuple[float, ...]
    doubt: tuple[float, ...]
    delay: tuple[float, ...]
    cap: float
    levelled: bool
    thinnest: float
    links: tuple[tuple[float, float], ...]  # the rate (1/m) and the slowness (s/m) of each
    lowest: int  # how many of those, at the bottom, have lengths far apart
    damping: tuple[bool, ...]  # whether each cell stops the waves that are too short for it

    @property
    def functions(self) -> int:
        """R: of depth, for each component."""
        return self.degree * len(self.layer) + len(self.links)


def _passed(z: np.ndarray, degree: int) -> np.ndarray:
    """What a cell leaves of exp(−z) on its way down and up: the square of the Padé approximant."""
    terms = [math.comb(degree, j) / math.perm(2 * degree, j) for j in range(degree, -1, -1)]
    return (np.polyval(terms, -z) / np.polyval(terms, z)) ** 2


def _cut_layer(
    z: np.ndarray, weight: np.ndarray, degree: int, most: int, holds: Callable[[np.ndarray], bool] | None
) -> tuple[np.ndarray, np.ndarray] | None:
    """The shares of the fewest cells, from the top, that pass exp(−z) to within 1/weight; and what they pass.

    `holds` says whether such shares suit a source in the rock.
    """
    exact = np.exp(-2 * z)
    for count in range(1, most + 1):
        even = np.full(count, 1 / count)
        for ratio in (1, 2, 5, *(1.4, 3) * bool(holds))[
            : 1 + 4 * (count > 1)
        ]:  # short waves need thin cells at the top
            shares = even * np.minimum(ratio ** np.arange(count), ratio**3)
            shares /= shares.sum()
            if holds and not holds(shares):
                continue
            own, repeats = np.unique(shares, return_counts=True)
            passed = np.prod([_passed(z * share, degree) ** n for share, n in zip(own, repeats, strict=True)], axis=0)
            if np.max(weight * np.abs(passed - exact)) < 1:
                return shares, passed
    return None


def _cut_layers(
    z: np.ndarray, weights: np.ndarray, raised: np.ndarray, least: float, holds: Callable[..., bool] | None
) -> tuple[int, list[np.ndarray]]:
    """The cheapest degree, if possible from the `least` up, and the shares of each layer's cells.

    A share of the waves is `raised` anew under each layer.
    """
    best, cost = None, MOST_FUNCTIONS * (1 + _CELL_COST / max(_DEGREES))
    for degree in _DEGREES[::-1]:
        if best and degree < least:
            break
        shares: list[np.ndarray] = []
        left = np.ones(1)
        for number, (own, weight) in enumerate(zip(z, weights, strict=True)):
            room = int(cost / (degree + _CELL_COST) - 1e-9) - sum(map(len, shares)) - (len(z) - 1 - number)
            if not (found := _cut_layer(own, weight * left, degree, room, holds and partial(holds, degree, shares))):
                break
            shares.append(found[0])
            left = np.maximum(left * np.abs(found[1]).max(axis=0), raised[number])
        else:
            best, cost = (degree, shares), sum(map(len, shares)) * (degree + _CELL_COST)
    if best is None:
        raise InputError(
            f"The rock's layers need more than the limit of {MOST_FUNCTIONS} functions of depth, as they are slow or"
            " thick for this band. Lower time.cutoff, or merge very slow mud with the layer under it."
        )
    return best


def _cap(gamma: np.ndarray, weight: np.ndarray) -> float:
    """m: the thickest cell that deals with all the waves that are short beside it."""
    thickness = 1 / np.abs(gamma).max()
    while thickness * np.abs(gamma).min() < 1:
        z = 1.2 * thickness * gamma
        if np.max(weight * np.abs(_passed(z, _CAP_DEGREE) - np.exp(-2 * z))) > 1:
            break
        thickness *= 1.2
    return thickness


def _doubts(z: np.ndarray, weights: np.ndarray, degree: int, raised: np.ndarray) -> list[float]:
    """For cells from the top, the factor that makes the core's estimate as large as the error that is foreseen.

    Each answers for the waves that truly reach it, or are `raised` anew above it. The rest is a higher cell's error.
    """
    doubts, left = [], np.ones(1)
    for own, weight, anew in zip(z, weights, raised, strict=True):
        exact, size = np.exp(-2 * own), np.abs(own) / degree + _SMALLEST_DOUBTED
        error = weight * left * np.abs(_passed(own, degree) - exact) + 1e-9
        # By how much it is too large for a single scalar wave, whatever the degree and the rock below.
        excess = 14 / (size * np.minimum(size, 1))
        doubts.append(float(f"{error.max() / (error * excess).max():.2g}"))
        left = np.maximum(left * np.abs(exact).max(axis=0), anew)
    return doubts


def _faces(rock: Rock, terrain: Terrain) -> tuple[np.ndarray, np.ndarray]:
    """Where (X,) the floor or a layer bends, and the depths (L + 1, X) there of the floor and of each base, m."""
    x = np.union1d(terrain.x, np.clip([] if rock.distance is None else rock.distance, *terrain.x[[0, -1]]))
    return x, faces_at(rock, x, terrain.depth_at(x))


def _bent(rock: Rock, terrain: Terrain) -> np.ndarray:
    """(L,): how much of the short waves each layer's base raises where it bends, as the floor does."""
    turns, contrast = base_turns(rock, terrain, _faces(rock, terrain)[0])
    return constants.BEND_IN_LAYERS * (contrast * turns**4).max(axis=1, initial=0)


def _least_degree(rock: Rock, terrain: Terrain, tolerance: float) -> float:
    """In depth, so that what the cells miss under the steepest base of a layer is within the tolerance."""
    if rock.distance is None:
        return 0.0
    x = np.asarray(rock.distance)
    steepest = base_slopes(x, terrain.depth_at(x), np.asarray(rock.thickness)).max(initial=0)
    return max(steepest - 1, 0) / 2 * math.log(UNDER_STEEP_BASE / (_STEEP_BASE_SHARE * tolerance))


def _spectrum(terrain: Terrain, k: np.ndarray, wave: float) -> np.ndarray:
    """The share of each wavenumber in the traces, where `wave` is that of the shortest loud wave.

    Shorter ones come from edges and corners, and most from where the rock's load jumps or turns beside a sensor.
    """
    near, turns = np.exp(-k[:, None] * terrain.gaps), np.minimum(terrain.sharp, SHARPEST)
    in_water = np.maximum((terrain.on_rock * near).max(axis=1, initial=0), 1 / (1 + k / wave))
    in_water /= 1 + k**2 / wave * min(1 / wave, terrain.width)  # a narrow source raises more of them
    # The layers bend with the floor, which counts for more than the load's own turn once it is sharp.
    heard = near * (turns > 0) * np.minimum(terrain.on_rock + 20 * turns**3, 3)
    heard = np.maximum(heard, constants.CORNER_IN_LAYERS * np.maximum(turns**4, 2 * terrain.ends_load))
    load = np.maximum(constants.SHORE_AT_SENSOR * heard, in_water[:, None])
    return np.maximum(in_water, np.max(load * terrain.yields(k[:, None]), axis=1, initial=0))


def _needs_level(rock: Rock, terrain: Terrain, cutoff: float, tolerance: float) -> bool:
    """Whether the links need a level top.

    Links absorb what goes down. Under a sloping top, some waves go up towards them, and no number of links will do.
    """
    x, faces = _faces(rock, terrain)
    steepest = np.abs(np.diff(faces[-1]) / np.diff(x)).max()
    relief = 2 * np.pi * cutoff * np.ptp(faces[-1]) / np.ravel(rock.s_speed)[-1]  # radians
    return bool(constants.SLOPE_IN_HALF_SPACE * steepest**3 * min(relief, 2) ** 2 > tolerance)


def _capped(rock: Rock, terrain: Terrain, levelled: bool, hold: Hold | None) -> Rock | None:
    """The rock with a last layer of the half-space's own, if that must have a level base or hold the source."""
    x, faces = _faces(rock, terrain)
    last = levelled * (faces[-1].max() - faces[-1] + _UNDER_DEEPEST * np.ptp(faces[-1]))
    if hold is not None:
        places = np.clip(np.r_[hold.span, x], *hold.span)
        short = hold.depths[1] - np.min(thickness_at(rock, places).sum(axis=0) + np.interp(places, x, last))
        last = last + (short > 0) * max(short, 0.05 * hold.depths[1])
    if not last.any():
        return None
    p, s, density = (np.r_[np.ravel(each), np.ravel(each)[-1]] for each in (rock.p_speed, rock.s_speed, rock.density))
    return Rock(np.r_[thickness_at(rock, x), [last]], p, s, density, distance=x)


def _holds(rock: Rock, hold: Hold, degree: int, above: list[np.ndarray], shares: np.ndarray) -> bool:
    """Whether a layer's cells suit the source, under those of the layers `above`, wherever the layers bend there."""
    thickness, layer = under_source(rock, hold.span), len(above)
    cells = np.concatenate([own[:, None] * row for own, row in zip([*above, shares], thickness, strict=False)])
    faces = np.cumsum(np.pad(cells, [(1, 0), (0, 0)]), axis=0)
    own = faces[-1 - shares.size :]
    most = hold.in_depth(own[:-1].min(axis=1), own[1:].max(axis=1), np.ravel(rock.s_speed)[layer], degree)
    if np.any(cells[-shares.size :].max(axis=1) > most):
        return False
    depth, k, weight = (part.reshape(len(part), -1, 1, 1) for part in hold.unfaded())
    z, crossed = k * cells, faces[1:] <= depth
    each = np.abs(_passed(z, degree)) ** 0.5 * np.where(np.arange(len(cells))[:, None] > 0, _DAMPED, 1)
    passed = np.prod(np.where(crossed, np.maximum(each, np.exp(-z)), 1), axis=2, keepdims=True)
    # What the cells that are still to come can absorb is left to them.
    later = np.exp(-np.clip(k * (depth - faces[-1:]) / 2, 0, 4))
    unheld = np.any((z > 2 * degree) & (faces[:-1] <= depth), axis=2, keepdims=True)
    return bool(np.all(weight * passed * later * unheld < 1))


def _upward(from_top: ArrayLike) -> tuple:
    return tuple(np.flip(from_top).tolist())


def choose_strata(scenario: Scenario, terrain: Terrain, waves: Waves, tolerance: float) -> RockChoice:
    assert scenario.rock is not None
    levelled = _needs_level(scenario.rock, terrain, scenario.time.cutoff, tolerance)
    capped = _capped(scenario.rock, terrain, levelled, waves.hold)
    rock, time = capped or scenario.rock, scenario.time
    speeds = np.stack([np.ravel(rock.p_speed), np.ravel(rock.s_speed)], axis=1)[:, :, None, None]
    frequency = np.r_[0, np.geomspace(0.5 / waves.seconds, band_edge(scenario, tolerance / 3), 20)][:, None]
    s = 2 / waves.seconds + 2j * np.pi * frequency
    wave = waves.shortest_loud
    k = np.r_[0, np.geomspace(0.1 / (speeds.max() * waves.seconds), waves.shortest_in_rock(tolerance), 110)]
    spectrum = _spectrum(terrain, k, wave)
    passes = 2.0 ** -((frequency / time.cutoff) ** 8)
    weight = passes * spectrum / tolerance
    # An error in a guided wave's speed adds up over the record, or over the mesh.
    speed = np.array([[slowest(scenario, value)] for value in frequency[:, 0]])
    guided = (0.8 * s.imag / speeds[-1, 1] < k) & (k < 1.1 * s.imag / speed)
    radians = np.minimum(s.imag * waves.seconds, k * np.ptp(waves.x)) * guided
    in_cells = weight * (1 + constants.DRIFT_IN_LAYERS * radians) / constants.SHARES.rock_down
    in_links = weight * (1 + constants.DRIFT_IN_HALF_SPACE * radians) / constants.SHARES.half_space
    gamma, thickness, cap = np.sqrt(k**2 + (s / speeds) ** 2), thickest(rock), 0.0
    raised = _bent(rock, terrain)
    if thickness.size:
        in_cells = in_cells * np.maximum(1, constants.LEVERAGE_IN_LAYERS * leverage(rock, thickness, k))[:, None]
        least = _least_degree(scenario.rock, terrain, tolerance)
        holds = waves.hold and partial(_holds, rock, waves.hold)
        degree, shares = _cut_layers(thickness[:, None, None, None] * gamma[:-1], in_cells, raised, least, holds)
    else:
        cap, in_cells = _cap(gamma[0], in_cells), in_cells[None]
        degree, shares = _CAP_DEGREE, [np.ones(1)]
    # What the cells pass in error is charged to them. Most gets through where the layers are thinnest.
    above = thickness_at(rock, np.zeros(1) if rock.distance is None else np.asarray(rock.distance))
    above = np.r_[above[:, np.argmin(above.sum(axis=0))], cap]
    passed = np.exp(-2 * np.tensordot(above, gamma.real.min(axis=1), 1))

    in_links = in_links * passed
    if waves.hold is not None:
        rates = np.tensordot(above / above.sum(), gamma.real.min(axis=1), 1)
        in_links = np.maximum(in_links, passes * waves.hold.in_links(k, rates, above.sum()))

    links = absorbers(gamma[-1], s, in_links, 1 / speeds[-1, 1].item())
    # A long link loses digits of the short waves, so those must have been absorbed above it.
    links = links[np.argsort(np.abs(links @ [1, 2j * np.pi * 0.7 * time.cutoff]))]
    lowest = np.arange(len(links) > 2, len(links) - 1, _APART)
    layer, share = np.repeat(np.arange(len(shares)), list(map(len, shares))), np.concatenate(shares)
    cells = np.r_[thickness, cap][layer] * share
    under = np.r_[raised, 0][layer] * np.diff(layer, append=layer[-1])  # at the base of each layer's last cell
    doubts = _doubts(cells[:, None, None, None] * gamma[layer], in_cells[layer], degree, under)
    delays = np.maximum(cells, _SMALLEST_DOUBTED / wave) / np.ravel(rock.s_speed)[layer]
    cap = float(np.min(capped.thickness[-1])) if capped else cap
    return RockChoice(
        degree, _upward(layer), _upward(share), _upward(doubts), _upward(delays), cap, levelled, _THINNEST / wave,
        tuple(map(tuple, np.r_[links[lowest], np.delete(links, lowest, axis=0)].tolist())), lowest.size,
        _upward((np.arange(layer.size) > 0) & (waves.hold is not None)),
    )  # fmt: skip
