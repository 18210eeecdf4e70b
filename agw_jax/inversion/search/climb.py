"""The path of one start, from long waves to the whole band."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agw_jax import planning
from agw_jax.inversion.posterior import Gaussian, gaussian
from agw_jax.inversion.search.descent import Height, descend
from agw_jax.inversion.search.objective import Objective, Point, Request, Steps

SETTLED = 0.03  # standard deviations: the stopping rule
TETHER = 3.0  # one over the distance from its start, in large changes, that a value goes without evidence


@dataclass(eq=False)
class Climb:
    """`point` is always the best found in the current `band`, and `levels` (R,) the noise that its residuals show."""

    objective: Objective
    optimiser: Any
    tick: Callable[["Climb"], None]
    point: Point
    anchor: np.ndarray  # (n + G,): the free numbers of the start
    band: float
    levels: np.ndarray
    settled: bool = False
    history: list[tuple[float, float]] = field(default_factory=list)
    _radius: float = 1.0

    def copy(self) -> "Climb":
        return replace(self, history=list(self.history))

    def whiten(self, columns: list[np.ndarray]) -> np.ndarray:
        return np.vstack(self.objective.observations.whiten(columns, self.band, self.levels))

    def squares(self, point: Point | None = None, band: float | None = None) -> np.ndarray:
        """(R,): the squared norms of the filtered residuals; by default of its own point, in its own band."""
        parts = self.objective.observations.whiten((point or self.point).residuals, band or self.band)
        return np.array([np.sum(part**2) for part in parts])

    def cost(self, point: Point | None = None, band: float | None = None) -> float:
        """Minus the log of the posterior, under the noise that the point's own residuals show."""
        observations, squares = self.objective.observations, self.squares(point, band)
        levels = observations.levels(squares, freedoms := observations.freedoms(band or self.band))
        tension = self.objective.tension(point or self.point)
        return float(np.sum(squares / levels**2) / 2 + freedoms @ np.log(levels) + tension @ tension / 2)

    def distance_to(self, other: Point) -> float:
        """In standard deviations: between their traces in the band, and between their values."""
        change = self.whiten(list(map(np.subtract, other.residuals, self.point.residuals)))
        return float(np.hypot(np.linalg.norm(change), 2 * TETHER * np.linalg.norm(other.free - self.point.free)))

    def _rows(self, point: Point, tether: float) -> np.ndarray:
        """All that is to be made small, in standard deviations."""
        pulls = self.objective.tension(point), tether * (point.free - self.anchor)
        return np.concatenate([self.whiten(point.residuals)[:, 0], *pulls])

    def design(self, tether: float = 0.0) -> np.ndarray:
        """The derivatives of those by the free numbers."""
        chain = self.objective.constraints.to_values(self.point.free)[1]
        parts = self.whiten(self.point.slopes) @ chain, chain / self.objective.priors[1][:, None]
        return np.vstack([*parts, tether * np.eye(len(chain))])

    def with_slopes(self) -> Steps["Climb"]:
        if not self.point.slopes:
            yield Request(self.point, slopes=True)
        return self

    def trial(self, free: np.ndarray, blocked: list[Point]) -> Steps[Point | None]:
        """The solved point, if there is one. One that lies beyond the plan's elements is added to `blocked`."""
        if not self.objective.is_valid(point := self.objective.at(self.point.model, free)):
            return None
        yield Request(point)
        if not point.is_solved:
            if planning.strains(point.model.plan, point.scenario):
                blocked.append(point)
            else:
                self.objective.unsolved += 1
        return point if point.is_solved else None

    def _gradient(self, point: Point, rows: np.ndarray, design: np.ndarray) -> np.ndarray:
        """By the free numbers. The default optimiser makes do with the slopes at the start of its short round."""
        if self.optimiser is None:
            return rows @ design
        observations, count = self.objective.observations, point.free.size
        parts = zip(observations.filters(self.band), point.residuals, self.levels, strict=True)
        weights = [f.transpose(f(residual[:, None]))[:, 0] / level**2 for f, residual, level in parts]
        of_values = self.objective.gradient(point, weights) + self.objective.tension(point) / self.objective.priors[1]
        return of_values @ self.objective.constraints.to_values(point.free)[1] + rows[-count:] @ design[-count:]

    def _round(self, design: np.ndarray, posterior: Gaussian, tether: float, width: float) -> Steps[list[Point]]:
        """Descend in coordinates in which the optimum is expected one unit away. Gives the trials that were blocked."""
        origin, rows = self.point, self._rows(self.point, tether)
        blocked: list[Point] = []
        while np.abs(posterior.outputs @ posterior.mean(rows, width)).max() > self._radius:
            width /= 1.5
        widths = np.sqrt(posterior.variances(width))
        slope = widths * (posterior.projection @ rows)
        distance, spring, best = float(np.linalg.norm(slope)), (widths / width) ** 2, [0.0]
        basis = posterior.outputs * widths * distance

        def evaluate(x: np.ndarray) -> Steps[Height]:
            if (point := (yield from self.trial(origin.free + basis @ x, blocked))) is None:
                return np.inf, lambda: np.zeros_like(x)
            own = self._rows(point, tether)
            height = (own @ own - rows @ rows) / (2 * distance**2) + spring @ x**2 / 2
            if height < best[0]:
                best[0], self.point = height, point
            return height, lambda: self._gradient(point, own, design) @ basis / distance**2 + spring * x

        yield from descend(
            evaluate, lambda steps: self.objective.run([steps])[0], slope / distance, self.optimiser,
            lambda: self.tick(self),
        )  # fmt: skip
        moved = np.abs(self.point.free - origin.free).max()
        good = best[0] < -0.2 or self.optimiser is not None
        self._radius = min(1.0, 2 * self._radius) if good else min(self._radius / 2, moved or self._radius / 8)
        return blocked

    def _take(self, point: Point | None) -> Steps[bool]:
        """Whether there is this point on a new plan, and it could be solved."""
        if point:
            yield Request(point)
            if point.is_solved:
                self.point = point
        return point is self.point

    def replan(self, anyway: bool = False) -> Steps[bool]:
        """Whether the point needed a new plan, and got one."""
        return self._take(self.objective.replanned(self.point, anyway))

    def enter(self, band: float) -> None:
        """Take this band, and the noise that the residuals show in it."""
        observations, self.band = self.objective.observations, band
        self.levels = observations.levels(self.squares(), observations.freedoms(band))

    def settle(self, band: float, final: bool = False) -> Steps[None]:
        """Improve the point in this band: roughly, and held towards the start; or else to the stopping rule."""
        self._radius, self.settled = 1.0, False
        tether, width, enough, rounds = (0.0, 3.0, SETTLED, 60) if final else (TETHER, 1.0, 1.5, 6)
        blocks = 0
        for _ in range(rounds):
            if final or self.objective.first_fault:  # longer waves ask less of a plan
                yield from self.replan()
            self.enter(band)
            yield from self.with_slopes()
            posterior = gaussian(design := self.design(tether))
            step = posterior.mean(self._rows(self.point, tether), width) / np.sqrt(posterior.variances(width))
            if np.linalg.norm(step) < enough or self._radius < 1e-9:
                if final and (yield from self._take(self.objective.refined(self.point))):
                    self._radius = 1.0
                    continue
                self.settled = final and bool(np.linalg.norm(step) < enough)
                return
            blocks = blocks + 1 if (yield from self._round(design, posterior, tether, width)) else 0
            if blocks == 2 and (yield from self.replan(anyway=True)):
                blocks, self._radius = 0, 1.0
