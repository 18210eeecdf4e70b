"""A stepped floor's modes, as the plan sees them."""

import math
from dataclasses import dataclass

import numpy as np

from agw_jax.core.steps.solver import StepBasis
from agw_jax.core.steps.vertical.dispersion import DAMPING_LIMIT
from agw_jax.core.synthesis import Contour
from agw_jax.model.floors import outline, uses_elements
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.planning.floors import ONLY_ONE_BURIED, Assurance, ContourLimits, Costs
from agw_jax.planning.steps.modes import ModeChoice, choose_modes, count_modes, plain_modes, travelling_modes
from agw_jax.planning.strike.choice import choose_strike
from agw_jax.planning.strike.path import Path

_DRIFT = 0.12  # how far the sea may move from the planned one before the plan's margins are used up


@dataclass(frozen=True)
class StepChoice:
    """The `FloorChoice` for steps: its modes, and the greatest depth and the sound speed that they were chosen for."""

    modes: ModeChoice
    depth: float
    sound_speed: float

    @property
    def functions(self) -> int:
        return self.modes.low

    def basis(self) -> StepBasis:
        return self.modes.basis()

    def describe(self) -> dict[str, str]:
        modes, nodes = self.modes, len(self.modes.interpolation.nodes)
        condensed = f", {modes.corners} corner functions of {modes.total} modes at {nodes} nodes"
        return {"modes": f"{modes.low} in each of {len(modes.at_steps) + 1} regions" + condensed * bool(modes.corners)}

    def costs(self, sensors: int, strips: int, patterns: int, lifted: bool) -> Costs:
        low, total, nodes = self.modes.low, self.modes.total, len(self.modes.interpolation.nodes)
        size, regions = low + self.modes.corners, len(self.modes.at_steps) + 1
        work = regions * (6 * size**3 + 400 * low) + 150 * low * sensors * (strips + 2)
        work += patterns * (8 * regions * size**2 + 2 * sensors * (strips + 4 * size))
        high = regions * (nodes + 3) * (2 * size + 8) + 8 * sensors * strips + 2 * total
        return Costs(
            work=work,
            setup_work=work * nodes * total / low / 4,
            memory=16 * (regions * (9 * size**2 + 24 * low) + sensors * low * (8 * strips + 4 * size + 20))
            + 64 * patterns * (regions * size + strips + sensors),
            setup_memory=8 * (total - low) * high,
            factors=32 * (regions - 1) * size**2,
            adjoint=16 * regions * (2 * size * (low + sensors) + 5 * low + size),
            remedy="Fewer steps, modes, patches or sensors",
            small_kernels=True,
        )

    def strike(self, scenario: Scenario, tolerance: float, contour: Contour | None, slack: float) -> Path | None:
        return choose_strike(scenario, None, tolerance, contour, slack)

    def for_source(self, scenario: Scenario) -> "StepChoice":
        return self

    def with_source_of(self, other: "StepChoice") -> "StepChoice":
        return self

    def contour_limits(self, scenario: Scenario) -> ContourLimits:
        # The roots collide not far below the limit, and the interpolated modes have a faint precursor.
        slowness = math.sqrt(self.depth / scenario.ocean.gravity)
        return ContourLimits(DAMPING_LIMIT / slowness, slowness / 0.7)

    def assurance(self, tolerance: float | None) -> Assurance:
        # Plain matching is a model of its own, and the condensed modes have no cheap estimate.
        return (
            Assurance(0.0, math.inf, math.inf) if tolerance is None else Assurance(tolerance / 2, 1 + _DRIFT, math.inf)
        )

    def finer(self, scenario: Scenario, tolerance: float) -> "StepChoice":
        return _around(choose_modes(scenario, tolerance, beyond=self.modes)[0], scenario)

    def mismatch(self, scenario: Scenario) -> str | None:
        if support(scenario.rupture).buried is not None:
            return ONLY_ONE_BURIED
        if uses_elements(scenario):
            return "The plan was made for steps, but the scenario has a Profile, a sound-speed profile or rock."
        planned, steps = len(self.modes.at_steps), np.size(outline(scenario.bathymetry)[0])
        return None if steps == planned else f"The plan was made for {planned} steps, but the scenario has {steps}."

    def unreached(self, scenario: Scenario) -> str | None:
        return None  # the outer regions have no end

    def strains(self, scenario: Scenario, tolerance: float | None, same_sea: bool) -> list[str]:
        if same_sea:
            return []
        depth, speed = np.max(outline(scenario.bathymetry)[1]), scenario.ocean.sound_speed
        if depth / self.depth * max(1, self.sound_speed / speed) > 1 + _DRIFT:
            return [
                f"the greatest depth and the sound speed are {depth:g} m and {speed:g} m/s,"
                f" not {self.depth:g} and {self.sound_speed:g}"
            ]
        if tolerance and not self.modes.serves(count_modes(scenario, 4 * tolerance)[0]):
            return ["its steps or the sensors beside them need more modes"]
        return []


def _around(modes: ModeChoice, scenario: Scenario) -> StepChoice:
    return StepChoice(modes, float(np.max(outline(scenario.bathymetry)[1])), float(scenario.ocean.sound_speed))


def choose(scenario: Scenario, tolerance: float, modes: int | None) -> tuple[StepChoice, list[str]]:
    """Condensed modes for the tolerance, or else plain matching with so many `modes`; and any doubts."""
    choice, doubts = choose_modes(scenario, tolerance) if modes is None else plain_modes(scenario, modes)
    return _around(choice, scenario), doubts


def choose_for_fields(scenario: Scenario) -> StepChoice:
    """Plain matching that is converged to the eye. Many steps are small steps, which need fewer modes."""
    count = max(31 if np.size(outline(scenario.bathymetry)[0]) <= 40 else 12, 2 * travelling_modes(scenario) + 4)
    return _around(plain_modes(scenario, count)[0], scenario)
