"""Climbing from the given start, and from others when its minimum does not explain the records."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from agw_jax import planning
from agw_jax.inversion.observations.band import widening
from agw_jax.inversion.observations.verdict import Verdict, above_white_floor, explains_little, judge
from agw_jax.inversion.search.climb import Climb
from agw_jax.inversion.search.draws import draw, other_cycles
from agw_jax.inversion.search.filters import lower_cutoff, measure_cutoff
from agw_jax.inversion.search.objective import Objective, Point, Steps

TOGETHER = 4  # starts in one batch
LITTLE = "this minimum explains little of the records"
_MOST_STARTS = 1 + 6 * TOGETHER


class Outcome(NamedTuple):
    """A climb at its end, with the `Verdict` on it."""

    climb: Climb
    doubt: str | None
    suspect: bool
    refused: bool = False  # whether the whole band was tried, and disagreed


def predictions_at(objective: Objective, point: Point) -> list[np.ndarray]:
    return [r.values + part for r, part in zip(objective.observations.records, point.residuals, strict=True)]


@dataclass(eq=False)
class Search:
    """The search of one fit. `leader` is the climb to report if it is stopped before any has ended.

    Attributes:
        top: Hz, up to which the records are known to be comparable with the model.
        whole: Hz, up to which they are if they turn out to carry the scenario's filter; or None.
        accuracy: the share of a record that the model may miss whatever the noise.
    """

    objective: Objective
    optimiser: Any
    first: Point
    top: float
    whole: float | None
    accuracy: float
    tick: Callable[[Climb], None]
    enter: Callable[[int, int], None]  # is told of each band, and of how many there are
    starts: int = 1
    best: Outcome | None = None
    _passed: list[Climb] = field(default_factory=list)  # the best climb at the end of each band

    def __post_init__(self) -> None:
        self.bands = widening(self.objective.observations.records, self.top).tolist()
        self._slack = 10 + self.first.free.size
        self.leader, self._random = self._new(self.first, self.first.free), np.random.default_rng(0)

    def _new(self, point: Point, anchor: np.ndarray) -> Climb:
        levels = self.objective.observations.first_levels
        return Climb(self.objective, self.optimiser, self.tick, point, anchor, self.bands[0], levels)

    def _verdict(self, climb: Climb) -> Verdict:
        predictions = predictions_at(self.objective, climb.point)
        return judge(self.objective.observations, predictions, climb.band, self.accuracy)

    def _judged(self, climb: Climb) -> Outcome:
        observations, model = self.objective.observations, climb.point.model
        silent = planning.left_out(model.plan, model.scenario)
        reached = np.array([record.sensor not in silent for record in observations.records])
        if explains_little(observations, predictions_at(self.objective, climb.point), climb.band, reached):
            return Outcome(climb, LITTLE, True)
        return Outcome(climb, *self._verdict(climb))

    def _widened(self, climb: Climb) -> Steps[tuple[Outcome, bool | None]]:
        """A copy at its optimum in the whole band, and whether the records show the scenario's filter there."""
        assert self.whole
        wide = climb.copy()
        for band in np.geomspace(self.top, self.whole, 3)[1:].tolist():
            yield from wide.settle(band)
        if not (found := self._judged(wide)).doubt:
            yield from wide.settle(self.whole, final=True)
            found = self._judged(wide)
        return found, False if found.doubt else (yield from measure_cutoff(wide)).is_the_scenarios(self.accuracy)

    def _settled(self, climb: Climb, anyway: bool) -> Steps[Outcome]:
        """In the band that is known to serve. A false minimum is not worth the last digits, nor a new plan."""
        if not anyway and ((found := self._judged(climb)).doubt or climb.cost() > self._cost_to_beat()):
            return found
        yield from climb.settle(self.top, final=True)
        return self._judged(climb)

    def _finish(self, climb: Climb, anyway: bool) -> Steps[Outcome]:
        """Settle in the whole band if the records bear that out at its own optimum; and otherwise go back."""
        if not self.whole:
            return (yield from self._settled(climb, anyway))
        wide, seen = yield from self._widened(climb)
        if seen:
            return wide
        climb = min(climb, wide.climb, key=lambda each: each.cost(band=self.top))
        climb.enter(self.top)
        climb.settled = False
        model, found = climb.point.model, (yield from self._settled(climb, anyway))
        if wide.doubt and not found.doubt and (climb.point.model is not model or not found.suspect):
            wide, seen = yield from self._widened(climb)  # from a better point, or on a better plan
            if seen:
                return wide
        # A narrow band shows less of a false minimum, so going back to it must not clear one.
        if wide.doubt and not found.doubt and (found.suspect or self._is_above_floor(climb)):
            return Outcome(climb, "the residual looks like signal in the whole band, and may in the flat one", True)
        return found._replace(refused=wide.suspect or seen is False)

    def _is_above_floor(self, climb: Climb) -> bool:
        predictions = predictions_at(self.objective, climb.point)
        return above_white_floor(self.objective.observations, predictions, climb.band)

    def _narrowed(self, found: Outcome) -> Steps[Outcome]:
        """Go back further, to where the records' own filter is flat, if its cutoff is below the scenario's."""
        assert self.whole
        ratio, wide = yield from lower_cutoff(found.climb, self.whole)
        # A lower cutoff also hides the misfit of a false minimum, so it clears a doubt only if it explains everything.
        if ratio > 0.95 or (found.doubt and self._judged(wide).suspect):
            return found
        yield from (climb := found.climb.copy()).settle(ratio * self.top, final=True)
        return self._judged(climb)

    def _cost_to_beat(self) -> float:
        return self.best.climb.cost(band=self.top) + self._slack if self.best else np.inf

    def _climb(self, climbs: list[Climb], first: int) -> bool:
        """Take these from that band to the end. True if one of them is the best so far."""
        for number in range(first, len(self.bands)):
            self.enter(number, len(self.bands) + 1)
            self.objective.run(climb.settle(self.bands[number]) for climb in climbs)
            climbs = _distinct(sorted(climbs, key=Climb.cost))
            if number == len(self._passed):
                self._passed.append(climbs[0].copy())
            elif climbs[0].cost() < self._passed[number].cost():
                self._passed[number] = climbs[0].copy()
        self.enter(len(self.bands), len(self.bands) + 1)
        before = self.best
        for found in self.objective.run([self._finish(climb, anyway=before is None) for climb in climbs]):
            if self.best is None or self._is_better(found.climb, self.best.climb):
                self.best = found
        return self.best is not before

    def _is_better(self, one: Climb, other: Climb) -> bool:
        if one.band == other.band:
            return one.cost() < other.cost() - (3 if other.settled or not one.settled else -1)
        # The whole band's optimum is worse in the flat one by about half the number of parameters.
        lead = one.cost(band=self.top) - other.cost(band=self.top)
        return lead < np.sign(one.band - other.band) * self._slack

    def _last_agreed(self) -> int:
        """The first band whose best climb left signal behind; or the last."""
        return next(
            (number for number, climb in enumerate(self._passed) if self._verdict(climb).suspect), len(self.bands) - 1
        )

    def _patience(self) -> int:
        """How many batches of starts may find nothing better before the search ends."""
        assert self.best
        (climb, _, suspect, refused), objective = self.best, self.objective
        if suspect or not climb.settled or objective.ranges.pressed(objective.constraints, climb.point.values).any():
            return 4
        # The whole band may have been turned down only because its best minimum is yet to be found.
        return 2 * refused

    def run(self, starts: int | None) -> None:
        """With so many starts; by default, until the records are explained or new starts find nothing better."""
        self._climb([self.leader], 0)
        tried = idle = 0
        while self.starts < (starts or _MOST_STARTS) and (starts or idle < self._patience()):
            points, first = self._more(min(TOGETHER, (starts or _MOST_STARTS) - self.starts), idle, tried)
            self.starts, tried = self.starts + len(points), tried + bool(idle)
            improved = points and self._climb([self._new(point, point.free) for point in points], first)
            idle = 0 if improved else idle + 1
            if idle > 3 and not points:  # there is no valid start to be had
                break
        assert self.best
        if not self.best.climb.settled and self.best.climb is not self.leader:
            (self.best,) = self.objective.run([self._finish(self.best.climb.copy(), anyway=True)])
        if self.whole and self.best.climb.band < self.whole:
            (self.best,) = self.objective.run([self._narrowed(self.best)])

    def _more(self, count: int, idle: int, tried: int) -> tuple[list[Point], int]:
        """New starts, and the band to begin with. Other cycles of a new best minimum come first.

        Then, in turns, come draws from the last band that left no signal behind, and draws around the first start.
        """
        assert self.best
        if not idle:
            return other_cycles(self.best.climb, self.whole or self.top, count), max(len(self.bands) - 2, 0)
        first = 0 if tried % 2 else max(0, self._last_agreed() - tried)
        around = self._passed[first - 1] if first else self._new(self.first, self.first.free)
        drawn = self.objective.run(
            draw(around, self.bands[first] if first else None, self._random) for _ in range(count)
        )
        return list(filter(None, drawn)), first


def _distinct(climbs: list[Climb]) -> list[Climb]:
    """Without those that have joined a better one, or fallen far behind the best."""
    kept: list[Climb] = []
    least = climbs[0].cost()
    for climb in climbs:
        joined = any(other.distance_to(climb.point) < 3 for other in kept)
        if not joined and climb.cost() < least + 30:
            kept.append(climb)
    return kept
