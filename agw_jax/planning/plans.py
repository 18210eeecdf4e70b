"""The plan: what it holds, how it is made, and whether it suits a scenario."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import jax
import numpy as np

from agw_jax.core.numerics import Numerics
from agw_jax.core.runtime.batching import Batching
from agw_jax.core.synthesis import Contour
from agw_jax.errors import AccuracyWarning, InputError
from agw_jax.model.checks import check_scenario, clipping, warn_of_kilometres
from agw_jax.model.floors import uses_elements
from agw_jax.model.pytree import known
from agw_jax.model.ruptures import Rupture, ends_of, strips_of
from agw_jax.model.scenario import Scenario, Time
from agw_jax.planning import devices
from agw_jax.planning.contour import choose_contour, earliest_start, frequencies
from agw_jax.planning.floors import FloorChoice
from agw_jax.planning.slopes import choice as slopes
from agw_jax.planning.steps import choice as steps
from agw_jax.planning.strike import choose_strike
from agw_jax.planning.strike_sum import StrikeSum

DEFAULT_TOLERANCE = 1e-3
MAX_FREQUENCIES = 500_000
MAX_SAMPLES = 100_000_000  # sensors × samples of the period
MAX_WORK = 2e13  # complex multiplications: some hours of one core
_RATE = 1.5e9  # of those in a second
_PART_WORK = 1e10
_MOST_PARTS = 20


@jax.tree_util.register_static
@dataclass(frozen=True)
class Plan:
    """How a scenario will be solved; print it to see. It is hashable and static under `jax.jit`.

    Attributes:
        tolerance: the error aimed at on every trace; None for plain matching.
        time: the sampling that it was made for.
        memory: estimated bytes of one run on one device.
        response_memory: estimated bytes of a `Response`.
    """

    tolerance: float | None
    time: Time
    memory: float
    response_memory: float
    _contour: Contour = field(repr=False)
    _batching: Batching = field(repr=False)
    _floor: FloorChoice = field(repr=False)
    _strike: StrikeSum | None = field(repr=False)
    _start: float = field(repr=False)
    _work: float = field(repr=False)
    _parts: int = field(repr=False)  # in which a long run is done, so that it can show progress

    @property
    def modes(self) -> int:
        """The modes of each region that are solved for at every frequency; on slopes, the functions of depth."""
        return self._floor.functions

    @property
    def frequencies(self) -> np.ndarray:
        """(F,) the complex ω, rad/s."""
        return frequencies(self._contour)

    @property
    def damping(self) -> float:
        """How far the contour lies below the real axis, 1/s."""
        return self._contour.damping

    @property
    def chunk(self) -> int:
        """The frequencies that are solved at once."""
        return self._batching.chunk

    @property
    def wavenumbers(self) -> int:
        """The wavenumbers along the strike that are solved for; 1 for a 2-D source."""
        return 1 if self._strike is None else self._strike.size

    @cached_property
    def _numerics(self) -> Numerics:
        omega, cutoff = self.frequencies, np.array(self.time.cutoff)
        size = devices.padded(self._batching, omega.size, self.wavenumbers, self._parts)[1]
        strike = self._strike and self._strike.arrays(size)
        return Numerics(omega, cutoff, self._floor.basis(), strike, self._contour, self._batching)  # type: ignore[arg-type]

    def __str__(self) -> str:
        contour, batching = self._contour, self._batching
        together = f" by {batching.strike_chunk} wavenumbers" * (batching.strike_chunk > 1)
        rows = {
            "aim": "plain matching" if self.tolerance is None else f"{self.tolerance:g} on every trace",
            **self._floor.describe(),
            "frequencies": f"{contour.frequencies} up to {contour.frequencies / contour.period:.3g} Hz, "
            f"period {contour.period:.5g} s, damping {contour.damping:.3g} /s",
            "strike": self._strike and f"{self.wavenumbers} wavenumbers, period {self._strike.periods[0] / 1e3:.0f} km",
            "chunks": f"{batching.chunk} frequencies{together} at a time on {batching.devices} device(s)",
            "cost": f"{self._work:.1e} operations, roughly {_duration(self._work / _RATE)} on one CPU core",
            "memory": f"about {self.memory / 1e6:.0f} MB",
        }
        return "\n".join(f"{name:12} {text}" for name, text in rows.items() if text)


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    return f"{float(f'{seconds / size:.1g}'):g} {unit}"


def _concrete(scenario: Scenario) -> Scenario | None:
    leaves, structure = jax.tree.flatten(scenario)
    values = [known(leaf) for leaf in leaves]
    return None if any(value is None for value in values) else jax.tree.unflatten(structure, values)


def require_memory(size: float, what: str, remedy: str, device: Any = None) -> None:
    """Refuse what would not fit the device."""
    limit = 0.7 * devices.device_memory(device)
    if size > limit:
        raise InputError(
            f"{what} would need about {size / 1e9:.3g} GB, beyond the limit of {limit / 1e9:.3g} GB here. {remedy}"
        )


def _require_size(count: float, limit: float, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"This job needs {count:.3g} {what}, beyond the limit of {limit:.3g}. {remedy}")


def _assemble(
    scenario: Scenario,
    tolerance: float | None,
    floor: FloorChoice,
    aim: float,
    mesh: Any = None,
    chunk: int | None = None,
) -> Plan:
    """Complete a plan around the choice for the floor; `aim` is the tolerance of all else."""
    contour, strike = choose_contour(scenario, aim, floor.contour_limits(scenario)), choose_strike(scenario, aim)
    sensors, wavenumbers = np.size(scenario.sensors.x), strike.size if strike else 1
    strips = max(map(np.size, strips_of(scenario.rupture)))
    costs = floor.costs(sensors, strips, strike is not None)
    shorter = "Lower time.cutoff or time.duration."
    _require_size(contour.frequencies, MAX_FREQUENCIES, "frequencies", shorter)
    _require_size(contour.length * sensors, MAX_SAMPLES, "samples", "Raise time.step, or use fewer sensors.")
    work = float(wavenumbers) * (contour.frequencies * costs.work + costs.setup_work)
    _require_size(work, MAX_WORK, "operations", f"{shorter} {costs.remedy}, or a looser tolerance, also help.")

    mesh = devices.frequency_mesh(mesh)
    device = devices.default_device(mesh)
    units = max(contour.frequencies // costs.least_chunk, wavenumbers // 4) // (mesh.size if mesh else 1)
    parts = max(1, min(int(work / _PART_WORK), _MOST_PARTS, units)) if device.platform == "cpu" else 1
    batching = devices.choose_batching(
        contour.frequencies, costs.memory, costs.factors, device, mesh, chunk,
        wavenumbers=wavenumbers, setup_bytes=costs.setup_memory, least=costs.least_chunk, parts=parts,
        small_kernels=costs.small_kernels,
    )  # fmt: skip
    contour = contour._replace(frequencies=devices.padded(batching, contour.frequencies, wavenumbers, parts)[0])
    memory = batching.strike_chunk * (batching.chunk * costs.memory + costs.setup_memory)
    memory += 150 * sensors * (batching.strike_chunk * contour.frequencies + contour.length)
    if strike:
        source = scenario.rupture
        edges = 2 * strips if isinstance(source, Rupture) else np.size(source.y_edges)
        memory += 48 * (edges * (wavenumbers + strike.fine_size) + sensors * wavenumbers)
    require_memory(memory, "This job", f"{costs.remedy}, or a smaller chunk, would help.", device)
    kept = costs.setup_memory + wavenumbers * contour.frequencies * costs.adjoint
    start = earliest_start(scenario)
    return Plan(tolerance, scenario.time, memory, kept, contour, batching, floor, strike, start, work, parts)


def _kind(scenario: Scenario) -> Any:
    """The module that chooses for this kind of floor."""
    return slopes if uses_elements(scenario) else steps


def _values_of(scenario: Scenario) -> Scenario:
    check_scenario(scenario)
    values = _concrete(scenario)
    if values is None:
        raise InputError(
            "A plan needs the scenario's values, which are traced here. Call plan = agw_jax.plan(scenario) outside"
            " jax.jit and jax.vmap, and pass it: agw_jax.simulate(scenario, plan)."
        )
    return values


def plan(
    scenario: Scenario, tolerance: float | None = None, *, modes: int | None = None, chunk: int | None = None,
    mesh: Any = None,
) -> Plan:  # fmt: skip
    """Choose the frequencies, damping, modes and chunks for a scenario. Call it outside `jax.jit`.

    The plan also serves nearby scenarios of the same shape, such as those up to 12% deeper.

    Args:
        tolerance: the relative L2 error aimed at on every trace, from 1e-5 to 0.1; 1e-3 by default.
        modes: instead, plain matching with this many modes, the gravity mode included. It needs steps.
        chunk: frequencies solved at once. By default this follows the device and its memory.
        mesh: a `jax.sharding.Mesh`, or a list of devices, over which to share the frequencies or the wavenumbers.
            By default, those that `setup` found, if it was called.
    """
    scenario = _values_of(scenario)
    if chunk is not None and (not isinstance(chunk, int | np.integer) or chunk < 1):
        raise InputError(f"chunk is {chunk!r}. Give a whole number, at least 1.")
    if tolerance is not None and modes is not None:
        raise InputError("Both tolerance and modes are given. Give one: modes asks for plain matching instead.")
    if tolerance is not None and (not isinstance(tolerance, Real) or not 1e-5 <= tolerance <= 0.1):
        raise InputError(f"tolerance is {tolerance!r}. Give a relative error from 1e-5 to 0.1.")
    warn_of_kilometres(scenario)
    aim = float(tolerance or DEFAULT_TOLERANCE)
    floor, doubts = _kind(scenario).choose(scenario, aim, modes)
    made = _assemble(scenario, aim if modes is None else None, floor, aim, mesh, chunk)
    for doubt in doubts + clipping(scenario.rupture):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return made


def plan_for_fields(scenario: Scenario) -> Plan:
    """A plan for fields that are converged to the eye."""
    scenario = _values_of(scenario)
    return _assemble(scenario, None, _kind(scenario).choose_for_fields(scenario), 1e-2)


def for_other_sensors(made: Plan, scenario: Scenario) -> Plan:
    """The plan with its floor as it is, and the wavenumbers that this scenario's sensors need."""
    return _assemble(_values_of(scenario), made.tolerance, made._floor, made.tolerance or DEFAULT_TOLERANCE)


def for_sensor_shapes(made: Plan, scenario: Scenario) -> Plan:
    """The plan, able to serve these sensors if they are more or fewer than it was made for, or no longer at one y."""
    count, one_y = np.size(scenario.sensors.x), np.size(scenario.sensors.y) == 1
    tail = made._strike and made._strike.tail
    if not made._strike or not tail or (len(tail.group) == count and (one_y or not tail.one_y)):
        return made
    tail = tail._replace(group=(0,) * count if one_y else tuple(range(count)), one_y=one_y)
    return replace(made, _strike=made._strike._replace(tail=tail))


def field_work(scenario: Scenario) -> float:
    """Roughly the operations that fields over the whole record would take."""
    try:
        return plan_for_fields(scenario)._work
    except InputError:
        return math.inf


def refine(coarse: Plan, scenario: Scenario) -> Plan:
    """A plan that is finer than `coarse` in every respect."""
    scenario = _values_of(scenario)
    aim = (coarse.tolerance or DEFAULT_TOLERANCE) / 10
    return _assemble(scenario, aim, coarse._floor.finer(scenario, aim), aim, mesh=coarse._batching.mesh)


def strains(made: Plan, scenario: Scenario, same_sea: bool = False) -> list[str]:
    """How a scenario has left the range that a plan was made for. Empty while its values are traced."""
    values = _concrete(scenario)
    if values is None:
        return []
    if outside := made._floor.unreached(values):
        return [outside]
    found = made._floor.strains(values, made.tolerance, same_sea)
    if earliest_start(values) < made._start - 0.02 * made.time.duration - 2 / made.time.cutoff:
        found.append(f"the floor starts to move at {earliest_start(values):g} s, not {made._start:g}")
    needed = choose_strike(values, made.tolerance or DEFAULT_TOLERANCE, slack=1.0)
    if made._strike and needed and not made._strike.serves(needed):
        found.append("its source needs other wavenumbers along the strike")
    return found


def require_match(made: Plan, scenario: Scenario, same_sea: bool = False) -> None:
    """Raise if the plan has other shapes than the scenario, and warn if it was made for other values."""
    if not isinstance(made, Plan):
        raise InputError(f"plan is a {type(made).__name__}. Make one with agw_jax.plan(scenario, ...).")
    remedy = "Make a new plan with agw_jax.plan(scenario)."
    if made.time != scenario.time:
        raise InputError(f"The plan was made for {made.time}, but the scenario has {scenario.time}. {remedy}")
    if mismatch := made._floor.mismatch(scenario):
        raise InputError(f"{mismatch} {remedy}")
    if (made._strike is None) != (ends_of(scenario.rupture) is None):
        raise InputError(f"Of the plan and the rupture, only one has a finite length along the strike. {remedy}")
    if (values := _concrete(scenario)) and (outside := made._floor.unreached(values)):
        raise InputError(f"{outside} {remedy}")
    if found := strains(made, scenario, same_sea):
        warnings.warn(f"The scenario has left its plan's range: {'; '.join(found)}. {remedy}", AccuracyWarning, 4)
