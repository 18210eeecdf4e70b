"""Choosing how many modes, corner functions and nodes a scenario needs.

The rule predicts the error of a base resolution from the geometry, and refines everything together until that meets
the tolerance. Its constants are upper envelopes over random stepped seas, each solved far more finely.
"""

import math
from typing import NamedTuple

import numpy as np

from agw_jax.core.steps.solver import StepBasis
from agw_jax.errors import InputError
from agw_jax.model.floors import outline
from agw_jax.model.scenario import Scenario
from agw_jax.planning.steps.nodes import Interpolation, choose_nodes

MAX_MODES = 512  # at every frequency
_MAX_GAIN = 1500.0
_MAX_COUNT = 2400  # modes at the nodes
_HEADROOM = 1.5  # the first high mode starts to travel this many cutoffs up, or more


class ModeChoice(NamedTuple):
    """`low` modes at every frequency and `total` at the nodes, of which `at_steps` on each step's shallow side."""

    low: int
    corners: int
    total: int
    at_steps: tuple[int, ...]
    interpolation: Interpolation = Interpolation()
    gain: float = 0.0  # by how much this is more accurate than the base resolution

    def basis(self) -> StepBasis:
        """The arrays that the core needs."""
        counts = np.array(self.at_steps, int)
        distinct, choice = np.unique(np.r_[counts, self.total], return_inverse=True)
        corners = np.stack([self._corner_functions(count) for count in distinct])
        # A table whose size does not depend on the depths lets other bathymetries reuse the compiled program.
        corners = np.pad(corners, [(0, min(counts.size + 1, self.total) - len(corners)), (0, 0), (0, 0)])
        active = np.arange(self.low + self.corners) < counts[:, None]
        nodes, poles = np.sqrt(self.interpolation.nodes), np.array(self.interpolation.poles)
        return StepBasis(active, corners, choice[:-1], nodes, poles)  # type: ignore[arg-type]

    def _corner_functions(self, count: int) -> np.ndarray:
        """Flow round a corner goes as r^(−1/3), so mode n carries n^(−2/3) times something smooth in log n."""
        functions = np.zeros((self.corners, self.total - self.low))
        if count > self.low:
            n = np.arange(self.low, count) / self.low
            smooth = np.polynomial.legendre.legvander(2 * np.log(n) / np.log(count / self.low) - 1, self.corners - 1)
            # Orthonormal in the energy, in which mode n counts 1/n, so that the blocks stay well conditioned.
            orthonormal = np.linalg.qr(smooth[:, : n.size] * n[:, None] ** (-2 / 3 - 1 / 2))[0]
            functions[: orthonormal.shape[1], : n.size] = orthonormal.T * np.sqrt(n)
        return functions

    def serves(self, needed: "ModeChoice") -> bool:
        """Whether this choice will do where `needed` is the least that would."""
        return self.gain >= needed.gain and self.total >= 0.7 * needed.total


def check_mode_count(modes: int) -> None:
    if isinstance(modes, bool) or not isinstance(modes, int | np.integer) or not 1 <= modes <= MAX_MODES:
        raise InputError(f"modes is {modes!r}. Give a whole number from 1 to the limit of {MAX_MODES}.")


def _sides(depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.minimum(depths[:-1], depths[1:]), np.maximum(depths[:-1], depths[1:])


def _shares(depths: np.ndarray, count: int) -> tuple[int, ...]:
    """With both sides of a step cut off at the same wavelength, their leading errors cancel."""
    shallow, deep = _sides(depths)
    return tuple(np.maximum(1, np.round(count * shallow / deep)).astype(int).tolist())


def plain_basis(depths: np.ndarray, modes: int) -> StepBasis:
    return ModeChoice(modes, 0, modes, _shares(depths, modes)).basis()


def travelling_modes(scenario: Scenario, cutoffs: float = 1.0) -> int:
    """How many modes travel in the deepest water below so many cutoffs, the gravity mode included."""
    half_waves = (
        2 * np.max(outline(scenario.bathymetry)[1]) * cutoffs * scenario.time.cutoff / scenario.ocean.sound_speed
    )
    return math.ceil(min(half_waves, 1e9) + 0.5)


def plain_modes(scenario: Scenario, modes: int) -> tuple[ModeChoice, list[str]]:
    """Plain matching, and any doubts about it."""
    check_mode_count(modes)
    least = travelling_modes(scenario, _HEADROOM) + 1
    doubt = f"modes={modes} leaves out waves that travel in this band, so it is not converged. Use at least {least}."
    choice = ModeChoice(int(modes), 0, int(modes), _shares(outline(scenario.bathymetry)[1], modes))
    return choice, [doubt] * (modes < least)


def _base_error(scenario: Scenario) -> tuple[float, str]:
    """The error to be feared at the base resolution, and its main cause."""
    edges, depths = outline(scenario.bathymetry)
    if not edges.size:
        return 3e-4, "the tolerance"
    shallow, deep = _sides(depths)
    rise, cycles = deep - shallow, scenario.time.duration * scenario.time.cutoff
    steepness = np.max(np.maximum(rise[1:], rise[:-1]) / np.diff(edges), initial=0)
    gaps = np.abs(np.ravel(scenario.sensors.x)[:, None] - edges) / deep
    beside = (0.03 / np.maximum(gaps, 0.03)) ** 0.7 * np.clip(5 * rise / deep, 0.15, 1)
    causes = {
        # Trapped sound rings on, so a small error in its frequency grows with the length of the record.
        "the length of the record": 3e-4 * max(1, cycles / 400),
        "a narrow region between tall steps": min(1.5e-3 * steepness, 4e-2) * max(1, cycles / 100) * min(steepness, 1),
        "a sensor beside a step": 6e-3 * beside.max(),
        "a very tall step": min(1.5e-4 * np.max(deep / shallow), 5e-3),
    }
    cause = max(causes, key=lambda name: causes[name])
    return float(causes[cause]), cause


def count_modes(scenario: Scenario, tolerance: float, beyond: ModeChoice | None = None) -> tuple[ModeChoice, list[str]]:
    """`choose_modes` without the nodes, which are slow to place."""
    depths = outline(scenario.bathymetry)[1]
    error, cause = _base_error(scenario)
    wanted = max(error, 1e-3) / tolerance
    gain = max(min(max(wanted, 0.1), _MAX_GAIN), 4 * beyond.gain if beyond else 0)
    low = max(travelling_modes(scenario, _HEADROOM * max(gain, 1) ** 0.06), math.ceil(5 * gain**0.33), 3)
    if low > MAX_MODES:
        raise InputError(
            f"This job needs {low} modes at every frequency, beyond the limit of {MAX_MODES}. Lower time.cutoff, in Hz."
        )
    corners = int(np.clip(round(3 + math.log(gain)), 1, 9))
    if low + corners < 16:
        # Blocks of 4, 8, 12 or 16 fill the CPU's vectors. A corner function costs less than a mode, and four help.
        size = 4 * math.ceil((low + corners) / 4)
        corners = max(corners, min(size - low, 4))
        low = size - corners
    shallow, deep = _sides(depths)
    count = max(160, 14 * np.max(deep / shallow, initial=1)) * gain**0.37
    count = max(min(math.ceil(count), _MAX_COUNT), 8 * low, beyond.total * 3 // 2 if beyond else 0)
    count += (low - count) % 16  # loops over the high modes compile faster with no remainder
    choice = ModeChoice(low, corners, count, _shares(depths, count), gain=gain)
    doubt = (
        f"Because of {cause}, a tolerance of {tolerance:g} may be missed. Measure the error with a convergence check."
    )
    return choice, [doubt] * (wanted > _MAX_GAIN)


def choose_modes(
    scenario: Scenario, tolerance: float, beyond: ModeChoice | None = None
) -> tuple[ModeChoice, list[str]]:
    """Condensed modes for a tolerance, and any doubts that it will be met. They are made finer than `beyond`."""
    choice, doubts = count_modes(scenario, tolerance, beyond)
    depths, gravity = outline(scenario.bathymetry)[1], scenario.ocean.gravity
    lowest, highest = gravity / depths.max(), 2 * np.pi * choice.total * gravity / depths.min()
    spacing, extra = np.clip(3 - 0.4 * math.log(choice.gain), 1.9, 4), 3 + (choice.gain > 3)
    return choice._replace(interpolation=choose_nodes(scenario.time.cutoff, lowest, highest, spacing, extra)), doubts
