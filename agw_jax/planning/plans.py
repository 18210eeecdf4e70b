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
from agw_jax.core.synthesis import Contour
from agw_jax.errors import AccuracyWarning, InputError, InputWarning
from agw_jax.model.checks import (
    WEAK_GRAVITY,
    check_scenario,
    checked_box,
    clipping,
    warn_of_earthquake,
    warn_of_gravity,
    warn_of_kilometres,
)
from agw_jax.model.floors import from_floor, outline, uses_elements
from agw_jax.model.pytree import known_tree
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario, Sensors, Time
from agw_jax.planning import devices
from agw_jax.planning.bands import BandChoice
from agw_jax.planning.contour import choose_contour, earliest_start, frequencies
from agw_jax.planning.floors import Assurance, FloorChoice
from agw_jax.planning.level import choice as level
from agw_jax.planning.raising import Box
from agw_jax.planning.reach import as_solved, choose_reach, out_of_reach, travel_distance, within_reach
from agw_jax.planning.slopes import choice as slopes
from agw_jax.planning.speeds import fastest
from agw_jax.planning.steps import choice as steps

DEFAULT_TOLERANCE, LEAST_TOLERANCE = 1e-3, 1e-5
MAX_FREQUENCIES = 500_000
MAX_SAMPLES = 100_000_000  # sensors × samples of the period
MAX_WORK = 2e13  # complex multiplications: some hours of one core
_RATE = 1.5e9  # of those in a second
_SLACK = 1.1  # by which a source may move along the strike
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
    _floor: FloorChoice = field(repr=False)  # for all frequencies and wavenumbers
    _bands: tuple[BandChoice, ...] = field(repr=False)
    _start: float = field(repr=False)
    _limits: Limits = field(repr=False)
    _work: float = field(repr=False)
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
        return self._bands[0].batching.chunk

    @property
    def wavenumbers(self) -> int:
        """The wavenumbers along the strike that are solved for; 1 for a 2-D source."""
        return max(band.wavenumbers for band in self._bands)

    @cached_property
    def _numerics(self) -> Numerics:
        bands, limits = tuple(band.arrays(self._contour) for band in self._bands), Limits(*map(np.array, self._limits))  # type: ignore[arg-type]
        return Numerics(self.frequencies, np.array(self.time.cutoff), bands, limits, self._contour, self._reach)  # type: ignore[arg-type]

    def __str__(self) -> str:
        contour = self._contour
        rows = [
            ("aim", "plain matching" if self.tolerance is None else f"{self.tolerance:g} on every trace"),
            ("frequencies", f"{contour.frequencies} up to {contour.frequencies / contour.period:.3g} Hz, "
             f"period {contour.period:.5g} s, damping {contour.damping:.3g} /s"),
            *(row for band in self._bands for row in band.describe(contour, len(self._bands) > 1).items()),
            ("cost", f"{self._work:.1e} operations, roughly {_duration(self._work / _RATE)} on one CPU core"),
            ("memory", f"about {self.memory / 1e6:.0f} MB"),
        ]  # fmt: skip
        return "\n".join(f"{name:12} {text}" for name, text in rows if text)


class Effort(NamedTuple):
    """What a run takes."""

    work: float  # complex multiplications on each device
    parts: tuple[int, ...]  # of each band
    devices: int


def numerics_of(made: Plan) -> Numerics:
    """The plan's choices, as the core takes them."""
    return made._numerics


def effort_of(made: Plan) -> Effort:
    count = made._bands[0].batching.devices
    return Effort(made._work / count, tuple(band.parts for band in made._bands), count)


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
    return f"{float(f'{seconds / size:.1g}'):g} {unit}"


def _concrete(scenario: Scenario) -> Scenario | None:
    values = known_tree(scenario)
    return None if values is None else from_floor(values)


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
    contour, sensors = choose_contour(scenario, aim, floor.contour_limits(scenario)), np.size(scenario.sensors.x)
    weak = scenario.ocean.gravity < WEAK_GRAVITY
    shorter = "Check ocean.gravity, which is tiny. " * bool(weak) + "Lower time.cutoff or time.duration."
    _require_size(contour.frequencies, MAX_FREQUENCIES, "frequencies", shorter)
    _require_size(contour.length * sensors, MAX_SAMPLES, "samples", "Raise time.step, or use fewer sensors.")
    whole = BandChoice(floor, floor.strike(scenario, aim, contour, _SLACK), 0, contour.frequencies)
    bands, remedy = [whole], whole.costs(scenario).remedy
    work = sum(band.work(scenario) for band in bands)
    _require_size(work, MAX_WORK, "operations", f"{shorter} {remedy}, or a looser tolerance, also help.")

    for mesh in request.meshes:
        shared = tuple(band.shared(scenario, mesh, request.chunk) for band in bands)
        memory = max(band.memory(scenario) for band in shared) + 150 * sensors * contour.length
        if devices.fits(memory, mesh):
            break
    remedy = f"{remedy}, a longer time.step or a smaller chunk would help."
    devices.require_memory(memory, "This job", remedy, mesh)
    devices.require_memory(_SAMPLE_BYTES * sensors * contour.samples, "Its traces", remedy, on_host=True)
    request = request._replace(meshes=request.meshes[request.meshes.index(mesh) :])
    kept, limits = (
        sum(band.kept(scenario) for band in shared),
        _limits(scenario, floor.assurance(tolerance), bool(whole.path)),
    )
    return Plan(
        tolerance,
        scenario.time,
        memory,
        kept,
        contour,
        floor,
        shared,
        earliest_start(scenario),
        limits,
        work,
        reach,
        request,
    )


def _choose_floor(
    scenario: Scenario, aim: float, modes: int | None, box: Box | None, closed_form: bool
) -> tuple[FloorChoice, list[str]]:
    """With any doubts that the aim will be met."""
    if not uses_elements(scenario):
        return steps.choose(scenario, aim, modes)
    if modes is not None:
        raise InputError(
            "modes asks for plain matching, which needs steps on a rigid floor under uniform water. Give a tolerance"
            " instead, or make steps with cut_into_steps."
        )
    return (level if closed_form and level.suits(scenario) else slopes).choose(scenario, aim, box)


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
    mesh: Any = None, box: Any = None, closed_form: bool = True,
) -> Plan:  # fmt: skip
    """Choose the frequencies, damping, modes and chunks for a scenario. Call it outside `jax.jit`.

    The plan also serves nearby scenarios of the same shape, such as those up to 12% deeper.

    Args:
        tolerance: the relative L2 error aimed at on every trace, from 1e-5 to 0.1; 1e-3 by default.
        modes: instead, plain matching with this many modes, the gravity mode included. It needs steps.
        chunk: frequencies solved at once. By default this follows the device and its memory.
        mesh: a `jax.sharding.Mesh`, or a list of devices, over which to share the frequencies or the wavenumbers.
            By default, those that `setup` found, if it was called.
        box: for a source in the rock, where else one may lie: ((least x, greatest x), the same for y, and for the
            depth below the floor), m. For lines, y is left out. By default it is the source, with some room.
        closed_form: False takes the elements even for a source under a level sea. They tell the derivatives by the
            floor's vertices apart.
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
    box = checked_box(box, scenario.rupture)
    request, reach = _Request(tuple(devices.meshes(mesh)), chunk), choose_reach(scenario, box=box)
    solved = as_solved(reach, scenario)
    floor, doubts = _choose_floor(solved, aim, modes, box, closed_form)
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


def _for_fields(scenario: Scenario, drawn: float) -> FloorChoice:
    if not uses_elements(scenario):
        return steps.choose_for_fields(scenario)
    if level.suits(scenario):
        return level.choose_for_fields(scenario)
    return slopes.choose_for_fields(scenario, drawn=drawn)


def plan_for_fields(scenario: Scenario, drawn: float = 0.0) -> Plan:
    """A plan for fields that are converged to the eye, in the rock too down to the depth that is `drawn`, m.

    It takes one device, as each would hold all the frames.
    """
    reach = choose_reach(scenario := _values_of(scenario), any_x=True)
    solved = as_solved(reach, scenario)
    return _assemble(solved, None, _for_fields(solved, drawn), 1e-2, reach, _Request((None,)))


def for_other_sensors(made: Plan, scenario: Scenario) -> Plan:
    """The plan for fields, with its floor as it is and the wavenumbers that this scenario's sensors need."""
    reach, aim = choose_reach(scenario := _values_of(scenario), any_x=True), made.tolerance or DEFAULT_TOLERANCE
    return _assemble(as_solved(reach, scenario), made.tolerance, made._floor, aim, reach, made._request)


def has_closed_form(scenario: Scenario) -> bool:
    """Whether its plan takes that, by default."""
    return level.suits(_values_of(scenario))


def options_of(made: Plan) -> dict[str, Any]:
    """The arguments of `plan` that decide its functions."""
    box = getattr(made._floor, "box", None)
    return {
        "tolerance": made.tolerance,
        "modes": made.modes if made.tolerance is None else None,
        "box": box and (box if support(planned(made).rupture).ends is not None else box[::2]),
        "closed_form": is_closed_form(made),
    }


def is_closed_form(made: Plan) -> bool:
    return isinstance(made._floor, level.LevelChoice)


def planned(made: Plan) -> Scenario:
    """The values that a plan for a source in the rock was made for."""
    floor = made._floor
    return floor.scenario if isinstance(floor, level.LevelChoice) else floor.source.scenario  # type: ignore[attr-defined]


def for_columns(made: Plan, sensors: Sensors, drawn: float) -> Plan:
    """The plan for a source in the rock, made again for fields at these sensors' places. It needs no other values."""
    assert made.tolerance is not None
    scenario, aim = replace(planned(made), sensors=sensors), made.tolerance
    closed = is_closed_form(made)
    floor = level.choose_for_fields(scenario, aim) if closed else slopes.choose_for_fields(scenario, aim, drawn)
    return _assemble(scenario, aim, floor, aim, None, made._request)


def for_source(made: Plan, scenario: Scenario) -> Plan:
    """The plan of a response, able to serve other planes in the rock than it was made for, if those are known."""
    if support(scenario.rupture).buried is None or (values := _concrete(scenario)) is None:
        return made
    if (floor := made._floor.for_source(as_solved(made._reach, values))) == made._floor:
        return made
    bands = tuple(band._replace(floor=band.floor.with_source_of(floor)) for band in made._bands)
    return replace(made, _floor=floor, _bands=bands)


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
    paths = [band.path for band in made._bands if band.path]
    needed = made._floor.strike(values, made.tolerance or DEFAULT_TOLERANCE, None, 1.0) if paths else None
    if needed and not any(path.serves(needed) for path in paths):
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
    if mismatch := made._floor.mismatch(scenario):
        raise InputError(f"{mismatch} {remedy}")
    if source.buried is None and (made._bands[0].path is None) != (source.ends is None):
        raise InputError(f"Of the plan and the rupture, only one has a finite length along the strike. {remedy}")
    if (values := _concrete(scenario)) and (outside := _unreached(made, values)):
        raise InputError(f"{outside} {remedy}")
    if found := strains(made, scenario, same_sea):
        warnings.warn(f"The scenario has left its plan's range: {'; '.join(found)}. {remedy}", AccuracyWarning, 4)
