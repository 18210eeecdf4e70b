"""The plan: what it holds, how it is made, and whether it suits a scenario."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from agw_jax.core.accuracy import Limits
from agw_jax.core.numerics import Numerics
from agw_jax.core.reach import Reach
from agw_jax.core.runtime.batching import Batching
from agw_jax.core.synthesis import Contour
from agw_jax.errors import AccuracyWarning, InputError, InputWarning
from agw_jax.model.checks import (
    WEAK_GRAVITY,
    check_scenario,
    clipping,
    warn_of_earthquake,
    warn_of_gravity,
    warn_of_kilometres,
)
from agw_jax.model.floors import outline, uses_elements
from agw_jax.model.pytree import known
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario, Sensors, Time
from agw_jax.planning import chunks, devices
from agw_jax.planning.contour import choose_contour, earliest_start, frequencies
from agw_jax.planning.floors import Assurance, FloorChoice
from agw_jax.planning.level import choice as level
from agw_jax.planning.reach import as_solved, choose_reach, out_of_reach, travel_distance, within_reach
from agw_jax.planning.slopes import choice as slopes
from agw_jax.planning.speeds import fastest
from agw_jax.planning.steps import choice as steps
from agw_jax.planning.strike import choose_strike
from agw_jax.planning.strike_sum import StrikeSum

DEFAULT_TOLERANCE, LEAST_TOLERANCE = 1e-3, 1e-5
MAX_FREQUENCIES = 500_000
MAX_SAMPLES = 100_000_000  # sensors × samples of the period
MAX_WORK = 2e13  # complex multiplications: some hours of one core
_RATE = 1.5e9  # of those in a second
_PART_WORK = 1e10
_MOST_PARTS = 20
_SAMPLE_BYTES = 64  # on the host: four signals, and a copy of them as they are written


class _Request(NamedTuple):
    """How the user wants the work shared out. It holds for the plans that are made from theirs too."""

    meshes: tuple[Mesh | None, ...]  # the first that has the memory is taken
    chunk: int | None = None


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
    _limits: Limits = field(repr=False)
    _work: float = field(repr=False)
    _parts: int = field(repr=False)  # in which a long run is done, so that it can show progress
    _reach: Reach | None = field(repr=False)
    _request: _Request = field(repr=False, compare=False)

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
        size = chunks.padded(self._batching, omega.size, self.wavenumbers, self._parts)[1]
        strike = self._strike and self._strike.arrays(size)
        limits = Limits(*map(np.array, self._limits))  # type: ignore[arg-type]
        return Numerics(omega, cutoff, self._floor.basis(), strike, limits, self._contour, self._batching, self._reach)  # type: ignore[arg-type]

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


class Effort(NamedTuple):
    """What a run takes."""

    work: float  # complex multiplications on each device
    parts: int
    devices: int


def numerics_of(made: Plan) -> Numerics:
    """The plan's choices, as the core takes them."""
    return made._numerics


def effort_of(made: Plan) -> Effort:
    return Effort(made._work / made._batching.devices, made._parts, made._batching.devices)


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    return f"{float(f'{seconds / size:.1g}'):g} {unit}"


def _concrete(scenario: Scenario) -> Scenario | None:
    leaves, structure = jax.tree.flatten(scenario)
    values = [known(leaf) for leaf in leaves]
    return None if any(value is None for value in values) else jax.tree.unflatten(structure, values)


def _require_size(count: float, limit: float, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"This job needs {count:.3g} {what}, beyond the limit of {limit:.3g}. {remedy}")


def _limits(scenario: Scenario, floor: Assurance, finite: bool) -> Limits:
    """A finite source's images lie just beyond the waves' reach, so those may not get much faster."""
    time, depth = scenario.time, float(np.max(outline(scenario.bathymetry)[1]))
    deeper, faster = (min(floor.depth, 1.25), min(floor.speed, 1.12)) if finite else (floor.depth, floor.speed)
    start, crossing = earliest_start(scenario), depth / float(np.min(scenario.ocean.sound_speed))
    limits = start - 0.02 * time.duration - 2 / time.cutoff, faster * fastest(scenario), deeper * crossing, floor.error
    return Limits(*limits)  # type: ignore[arg-type]


def _assemble(
    scenario: Scenario, tolerance: float | None, floor: FloorChoice, aim: float, reach: Reach | None, request: _Request
) -> Plan:
    """Complete a plan around the choice for the floor, for a scenario `as_solved`. `aim` holds for all else."""
    contour, strike = choose_contour(scenario, aim, floor.contour_limits(scenario)), choose_strike(scenario, aim)
    sensors, wavenumbers = np.size(scenario.sensors.x), strike.size if strike else 1
    source = support(scenario.rupture)
    costs = floor.costs(sensors, source.strips, strike is not None)
    weak = scenario.ocean.gravity < WEAK_GRAVITY
    shorter = "Check ocean.gravity, which is tiny. " * bool(weak) + "Lower time.cutoff or time.duration."
    _require_size(contour.frequencies, MAX_FREQUENCIES, "frequencies", shorter)
    _require_size(contour.length * sensors, MAX_SAMPLES, "samples", "Raise time.step, or use fewer sensors.")
    work = float(wavenumbers) * (contour.frequencies * costs.work + costs.setup_work)
    _require_size(work, MAX_WORK, "operations", f"{shorter} {costs.remedy}, or a looser tolerance, also help.")

    for mesh in request.meshes:
        device = devices.default_device(mesh)
        units = max(contour.frequencies // costs.least_chunk, wavenumbers // 4) // (mesh.size if mesh else 1)
        parts = max(1, min(int(work / _PART_WORK), _MOST_PARTS, units)) if device.platform == "cpu" else 1
        batching = chunks.choose_batching(
            contour.frequencies, costs.memory, costs.factors, device, mesh, request.chunk,
            wavenumbers=wavenumbers, setup_bytes=costs.setup_memory, least=costs.least_chunk, parts=parts,
            small_kernels=costs.small_kernels, chunk_bytes=costs.chunk_bytes,
        )  # fmt: skip
        count = chunks.padded(batching, contour.frequencies, wavenumbers, parts)[0]
        memory = batching.strike_chunk * (batching.chunk * costs.memory + costs.setup_memory)
        memory += 150 * sensors * (batching.strike_chunk * count + contour.length)
        if strike:
            edges = 2 * source.strips if source.y_edges is None else np.size(source.y_edges)
            memory += 48 * (edges * (wavenumbers + strike.fine_size) + sensors * wavenumbers)
        if devices.fits(memory, mesh):
            break
    remedy = f"{costs.remedy}, a longer time.step or a smaller chunk would help."
    devices.require_memory(memory, "This job", remedy, mesh)
    devices.require_memory(_SAMPLE_BYTES * sensors * contour.samples, "Its traces", remedy, on_host=True)
    request = request._replace(meshes=request.meshes[request.meshes.index(mesh) :])
    kept = costs.setup_memory + wavenumbers * count * costs.adjoint
    limits = _limits(scenario, floor.assurance(tolerance), bool(strike))
    contour = contour._replace(frequencies=count, filler=count - contour.frequencies)
    return Plan(
        tolerance, scenario.time, memory, kept, contour, batching, floor, strike,
        earliest_start(scenario), limits, work, parts, reach, request,
    )  # fmt: skip


def _kind(scenario: Scenario) -> Any:
    """The module that chooses for this kind of floor."""
    if support(scenario.rupture).buried is not None:
        return level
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


def checked_tolerance(tolerance: Any) -> float:
    """The user's tolerance, or the default for None."""
    if tolerance is not None and (not isinstance(tolerance, Real) or not LEAST_TOLERANCE <= float(tolerance) <= 0.1):
        raise InputError(f"tolerance is {tolerance!r}. Give a relative error from 1e-5 to 0.1.")
    return float(tolerance or DEFAULT_TOLERANCE)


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
    if chunk is not None and (isinstance(chunk, bool) or not isinstance(chunk, int | np.integer) or chunk < 1):
        raise InputError(f"chunk is {chunk!r}. Give a whole number, at least 1.")
    if tolerance is not None and modes is not None:
        raise InputError("Both tolerance and modes are given. Give one: modes asks for plain matching instead.")
    aim = checked_tolerance(tolerance)
    warn_of_kilometres(scenario)
    warn_of_gravity(scenario.ocean)
    warn_of_earthquake(scenario.rupture)
    request, reach = _Request(tuple(devices.meshes(mesh)), chunk), choose_reach(scenario)
    solved = as_solved(reach, scenario)
    floor, doubts = _kind(solved).choose(solved, aim, modes)
    made = _assemble(solved, aim if modes is None else None, floor, aim, reach, request)
    if silent := left_out(made, scenario):
        first, *others = silent
        warnings.warn(
            f"No wave can reach sensor {first!r}{f' or {len(others)} more' * bool(others)} within the record, so those"
            f" traces are zero: waves travel at most {travel_distance(scenario) / 1e3:.0f} km. Check x and y, which"
            " are in metres, or lengthen time.duration.",
            InputWarning,
            stacklevel=2,
        )
    for doubt in doubts + clipping(scenario.rupture):
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return made


def plan_for_fields(scenario: Scenario) -> Plan:
    """A plan for fields that are converged to the eye. It takes one device, as each would hold all the frames."""
    reach = choose_reach(scenario := _values_of(scenario), any_x=True)
    solved = as_solved(reach, scenario)
    return _assemble(solved, None, _kind(solved).choose_for_fields(solved), 1e-2, reach, _Request((None,)))


def for_other_sensors(made: Plan, scenario: Scenario) -> Plan:
    """The plan for fields, with its floor as it is and the wavenumbers that this scenario's sensors need."""
    reach, aim = choose_reach(scenario := _values_of(scenario), any_x=True), made.tolerance or DEFAULT_TOLERANCE
    return _assemble(as_solved(reach, scenario), made.tolerance, made._floor, aim, reach, made._request)


def for_columns(made: Plan, sensors: Sensors) -> Plan:
    """The closed form's plan, made again for fields at these sensors' places. It needs no values but theirs."""
    assert isinstance(made._floor, level.LevelChoice) and made.tolerance is not None
    scenario = replace(made._floor.scenario, sensors=sensors)
    floor = level.choose_for_fields(scenario, made.tolerance)
    return _assemble(scenario, made.tolerance, floor, made.tolerance, None, made._request)


def for_source(made: Plan, scenario: Scenario) -> Plan:
    """The plan of a response, able to serve other planes in the rock than it was made for, if those are known."""
    floor, source = made._floor, support(scenario.rupture).buried
    if not isinstance(floor, level.LevelChoice) or source is None or not floor.mismatch(scenario):
        return made
    values, planned = _concrete(scenario), support(floor.scenario.rupture).buried
    if values is None or planned is None or planned.finite != source.finite:
        return made
    return replace(made, _floor=floor.for_source(as_solved(made._reach, values)))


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
        return plan_for_fields(within_reach(scenario))._work
    except InputError:
        return math.inf


def refine(coarse: Plan, scenario: Scenario) -> Plan:
    """A plan that is finer than `coarse` in every respect."""
    scenario = as_solved(coarse._reach, _values_of(scenario))
    aim = (coarse.tolerance or DEFAULT_TOLERANCE) / 10
    return _assemble(scenario, aim, coarse._floor.finer(scenario, aim), aim, coarse._reach, coarse._request)


def left_out(made: Plan, scenario: Scenario) -> list[str]:
    """The names of the sensors that are too far for any wave to reach, whose traces are zero."""
    return out_of_reach(made._reach, scenario) if made._reach else []


def _unreached(made: Plan, values: Scenario) -> str | None:
    if made._reach and not made._reach.holds(*support(values.rupture).edges):
        return "The plan leaves out sensors that were too far from its source, and the source has moved a long way."
    return made._floor.unreached(as_solved(made._reach, values))


def strains(made: Plan, scenario: Scenario, same_sea: bool = False) -> list[str]:
    """How a scenario has left the range that a plan was made for. Empty while its values are traced."""
    values = _concrete(scenario)
    if values is None:
        return []
    if outside := _unreached(made, values):
        return [outside]
    found, reach = [], made._reach
    if reach and travel_distance(values) > 1.25 * reach.distance:
        found.append("its waves may reach sensors that were too far from the source")
    values = as_solved(reach, values)
    found += made._floor.strains(values, made.tolerance, same_sea)
    if earliest_start(values) < made._limits.start:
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
    source = support(scenario.rupture)
    if isinstance(made._floor, level.LevelChoice) != (source.buried is not None):
        raise InputError(f"Of the plan and the scenario, only one has a source that acts in the rock. {remedy}")
    if mismatch := made._floor.mismatch(scenario):
        raise InputError(f"{mismatch} {remedy}")
    if source.buried is None and (made._strike is None) != (source.ends is None):
        raise InputError(f"Of the plan and the rupture, only one has a finite length along the strike. {remedy}")
    if (values := _concrete(scenario)) and (outside := _unreached(made, values)):
        raise InputError(f"{outside} {remedy}")
    if found := strains(made, scenario, same_sea):
        warnings.warn(f"The scenario has left its plan's range: {'; '.join(found)}. {remedy}", AccuracyWarning, 4)
