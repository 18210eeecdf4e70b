"""A floor's elements, as the plan sees them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from agw_jax.core.slopes.coverage import Coverage
from agw_jax.core.slopes.links import OpenEnds
from agw_jax.core.slopes.solver import ElementBasis
from agw_jax.core.slopes.system import Weights
from agw_jax.core.synthesis import Contour
from agw_jax.errors import InputError
from agw_jax.model.checks import WEAK_GRAVITY
from agw_jax.model.floors import uses_elements, vertices
from agw_jax.model.floors import walls as walls_of
from agw_jax.model.rock import Rock, thickest
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.planning.contour import earliest_start
from agw_jax.planning.floors import ONLY_ONE_BURIED, Assurance, ContourLimits, Costs
from agw_jax.planning.raising import Box
from agw_jax.planning.slopes import constants, meshing, tables
from agw_jax.planning.slopes.ends import SPARE_SPEED, open_ends
from agw_jax.planning.slopes.errors import Terrain, describe, estimate
from agw_jax.planning.slopes.resolution import Waves, survey
from agw_jax.planning.slopes.rock import grading
from agw_jax.planning.slopes.rock.sources import Hold, SourceChoice, blocks_for, choose_source, hold_of
from agw_jax.planning.slopes.rock.strata import RockChoice, choose_strata
from agw_jax.planning.speeds import fastest, slowest
from agw_jax.planning.strike.choice import choose_strike
from agw_jax.planning.strike.path import Path

_DRIFT = 0.12  # how far the speeds and the layers may move from the planned ones
_DEGREES = 12, 8  # the cheapest is taken
_ROCK_DEGREES = 9, 8, 7, 6, 5, 4
_STEEP = 4.0  # slopes beyond this converge slowly
_HEAVIEST_SURFACE = 1e8


def _shape(scenario: Scenario) -> tuple[tuple[str, object], ...]:
    """What a plan fixes of the floor, apart from its values."""
    rock = scenario.rock
    return (
        ("vertices", np.size(vertices(scenario.bathymetry)[1])),
        ("walls at the left and right ends", walls_of(scenario.bathymetry)),
        ("sound speeds", np.size(scenario.ocean.sound_speed)),
        ("layers of rock", 0 if rock is None else np.size(rock.density)),
        ("distances of the layers", 0 if rock is None or rock.distance is None else np.size(rock.distance)),
    )


def _materials(scenario: Scenario) -> tuple[float, ...]:
    rock, speeds = scenario.rock, scenario.ocean.sound_speed
    solid = [] if rock is None else [thickest(rock) + 1, rock.p_speed, rock.s_speed]
    return tuple(np.hstack([np.min(speeds), np.max(speeds), *solid]).tolist())


def _travel(scenario: Scenario, drift: float) -> float:
    """m: the farthest that anything goes within the record, once the speeds have grown by the share `drift`."""
    seconds = scenario.time.duration - earliest_start(scenario) + 10 / scenario.time.cutoff
    return float((1 + drift) * fastest(scenario) * seconds + 20 * np.max(vertices(scenario.bathymetry)[1]))


def _heard(scenario: Scenario, x: np.ndarray, hold: Hold | None) -> np.ndarray:
    """These places, m, or the farthest from which anything reaches a sensor in time. A source in the rock is kept."""
    reach = _travel(scenario, 2 * _DRIFT)
    kept = np.r_[np.min(scenario.sensors.x) - reach, np.max(scenario.sensors.x) + reach, hold.span if hold else []]
    return np.clip(x, kept.min(), kept.max())


def _varying(rock: Rock | None) -> np.ndarray:
    """m: the first and the last distance of layers whose thicknesses are listed."""
    return np.zeros(0) if rock is None or rock.distance is None else np.asarray(rock.distance)[[0, -1]]


def _extent(scenario: Scenario, hold: Hold | None) -> tuple[np.ndarray, tuple[bool, bool], tuple[bool, bool]]:
    """The ends of the mesh's water, m; whether each is a wall; and whether the floor beyond it would be heard."""
    (x, depth), sensors, walls = (
        vertices(scenario.bathymetry),
        scenario.sensors.x,
        np.array(walls_of(scenario.bathymetry)),
    )
    source = support(scenario.rupture)
    left, right = source.spans[0]
    # The margin lets a fit or a response move the patches, and keeps corners away from the ends.
    room = (0.3 if source.sharp else 0.03) * (right - left)
    shape = np.r_[x[[0, -1]] if x.size > 1 else [], _varying(scenario.rock)]
    marks = np.r_[shape, sensors, hold.span if hold else [left - room, right + room]]
    ends = np.where(walls, x[[0, -1]], [marks.min() - depth[0], marks.max() + depth[-1]])
    heard = _heard(scenario, ends, hold)
    whole = heard == ends
    return heard, tuple((walls & whole).tolist()), tuple((~walls & whole).tolist())


def _coverage(
    scenario: Scenario, walls: tuple[bool, bool], heard_beyond: tuple[bool, bool]
) -> tuple[float, tuple[bool, bool], float] | None:
    """The values of the core's `Coverage`, unless the mesh can leave nothing out."""
    cut = tuple((~np.array(walls) & ~np.array(heard_beyond)).tolist())
    if not any(cut) and not _varying(scenario.rock).size:
        return None
    return _travel(scenario, _DRIFT), cut, 2 * math.pi * scenario.time.cutoff


def _inland(
    scenario: Scenario, ends: np.ndarray, walls: tuple[bool, bool], shortest: float, hold: Hold | None
) -> np.ndarray:
    """The mesh's ends, m. Behind a wall it goes as far as the layers or the source do, and at least `shortest`."""
    listed, outward = np.r_[ends, _varying(scenario.rock), hold.span if hold else []], np.array([-1, 1])
    far = _heard(scenario, np.array([listed.min(), listed.max()]), hold)
    behind = (far - ends) * outward
    return np.where(walls & (behind > 0), np.where(behind > shortest, far, ends + outward * shortest), ends)


def _examine(
    scenario: Scenario, ends: np.ndarray, walls: tuple[bool, bool], aim: float, hold: Hold | None
) -> tuple[Terrain, Waves]:
    x, depth = vertices(scenario.bathymetry)
    inside = np.r_[ends[0], x[(ends[0] < x) & (x < ends[-1])], ends[-1]]
    depth = np.interp(inside, x, depth)
    waves = survey(scenario, inside, depth, walls, aim, hold)
    return describe(scenario, inside, depth, walls, waves), waves


@dataclass(frozen=True)
class ElementChoice:
    """The `FloorChoice` for slopes, a sound channel or rock. Its arrays are held as bytes, which are hashable."""

    aim: float
    degree: int
    functions: int
    breaks: bytes  # the elements' ends, m
    distance: bytes  # the vertices that those are tied to
    bends: tuple[int, ...]  # the vertices that the rock follows
    walls: tuple[bool, bool]
    heard_beyond: tuple[bool, bool]
    coverage: tuple[float, tuple[bool, bool], float] | None
    ends: tuple[float, int]  # the length (m) of the link beyond them, and how often it is doubled
    strata: RockChoice | None
    kinds: tuple[int, ...]  # of the elements on rock: those of one kind share its elimination
    samples: int  # of the sound speed down each column; none if it is uniform
    shape: tuple[tuple[str, object], ...]
    materials: tuple[float, ...]
    source: SourceChoice | None  # if that is in the rock

    @property
    def box(self) -> Box | None:
        return self.source.stated if self.source else None

    @property
    def elements(self) -> int:
        return np.frombuffer(self.breaks).size - 1

    def basis(self) -> ElementBasis:
        x, breaks = np.frombuffer(self.distance), np.frombuffer(self.breaks)
        pieces, ends = tables.partition(x, breaks, np.array(self.bends), self.walls)
        beyond = OpenEnds(np.array(self.ends[0]), 1.0 - np.array(self.walls), self.ends[1])  # type: ignore[arg-type]
        strata = self.strata and tables.strata(self.strata, self.kinds, self.degree)
        return ElementBasis(
            pieces, tables.polynomials(self.degree, self.functions), tables.along_rule(pieces, ends, self.degree),
            tables.depth_rule(self.functions, self.samples), beyond, np.array(self.heard_beyond),  # type: ignore[arg-type]
            strata, Weights(*map(np.array, constants.WEIGHTS)),
            Coverage(*map(np.array, self.coverage)) if self.coverage else None,  # type: ignore[arg-type]
            self.source.box() if self.source else None,
        )  # fmt: skip

    def describe(self) -> dict[str, str]:
        lengths = np.diff(np.frombuffer(self.breaks)) / 1e3
        rows = {
            "elements": f"{self.elements} of degree {self.degree}, {lengths.min():.3g} to {lengths.max():.3g} km long,"
            f" with {self.functions} functions of depth"
        }
        if self.strata:
            count = np.frombuffer(self.distance).size
            rows["smoothing"] = f"the rock follows {len(self.bends)} of the {count} vertices" * (
                len(self.bends) < count
            )
            cells = f"{len(self.strata.layer)} cell(s) of degree {self.strata.degree} in depth"
            rows["rock"] = f"{cells}, and {len(self.strata.links)} links in the half-space"
        if source := self.source:
            (left, right), (top, bottom) = np.divide([source.span, source.depths], 1e3)
            rows["source"] = f"from x = {left:.4g} to {right:.4g} km, and {top:.3g} to {bottom:.3g} km below the floor"
            rows["source"] += f", with {source.quadrature.plane.size} points on its planes" if source.quadrature else ""
        return rows

    def strike(self, scenario: Scenario, tolerance: float, contour: Contour | None, slack: float) -> Path | None:
        return choose_strike(scenario, blocks_for(scenario, self.box), tolerance, contour, slack)

    def for_source(self, scenario: Scenario) -> "ElementChoice":
        if self.source is None or (hold := hold_of(scenario, self.aim, None)) is None:
            return self
        return replace(self, source=self.source.with_planes(scenario, hold))

    def with_source_of(self, other: "ElementChoice") -> "ElementChoice":
        if self.source is None or other.source is None:
            return self
        return replace(self, source=replace(other.source, cells=self.source.cells, elements=self.source.elements))

    def costs(self, sensors: int, strips: int, patterns: int, lifted: bool) -> Costs:
        finite = patterns > 0
        elements, size, components = self.elements, (self.degree + 1) * self.functions, 2 + finite
        rock, columns, line = self.strata, max(patterns, 1), (self.degree + 1) * components
        order, outer = (
            self.functions + (rock.functions * components if rock else 0),
            2 * self.functions + line * bool(rock),
        )
        # Large real products run about ten times faster than small complex ones.
        work = size * (outer**2 / 2 + columns * min(strips, size)) / 14 + 60 * size + 4000
        setup, held, kept, fixed = (0.4 * size + 100) * size**2, 8.0 * columns * size, 2.0 * order**2, 8.0 * size**2
        if rock:
            share, cells, bubbles = (max(self.kinds) + 1) / elements, len(rock.layer), line - 2 * components
            cell, lines = (rock.degree + 1) * line, len(rock.links) + cells - 1
            around, sides = cell - (rock.degree - 1) * bubbles, 2 * rock.functions * components + bubbles
            column = lines * bubbles * (sides * (3 * bubbles + sides / 2 + 30) + bubbles * (4 * bubbles + 40))
            work += share * (column + cells * around**2 * (20 + (cell - around) / 7))
            work += 4 * order**2 * (bubbles + 10) + 8 * columns * lines * bubbles * (sides + 3 * bubbles)
            setup += share * cells * (0.4 * cell + 100) * cell**2
            fixed += cells * 10 * cell**2 + share * 300 * line**2
            held += (share + 0.2) * lines * bubbles * (sides + 2 * bubbles) + 10 * columns * (
                cells * cell + lines * line
            )
            kept += 2 * order * bubbles + share * (lines * bubbles * (sides + 2 * bubbles) + 4 * order**2)
        steps, adjoint = elements + 2 * self.ends[1], 32 * elements * size
        if rock and self.source:  # the box's cells, with their errors in single precision
            adjoint = 24 * self.source.size * (rock.degree + 1) * line
        return Costs(
            work=elements * work + steps * order**2 * (1.5 * order + 6 * columns + 20) + 4 * strips * size * columns,
            setup_work=elements * setup,
            memory=16 * (elements * (held + 2 * kept) + 4 * self.ends[1] * order**2 + 4 * strips * size * columns),
            setup_memory=8 * (elements * fixed + np.frombuffer(self.distance).size * 30 * size + 8 * strips * size),
            factors=16 * elements * kept,
            adjoint=adjoint * sensors * (3 if rock else 2),
            remedy="A shorter profile, fewer sensors" + ", or faster or fewer layers of rock" * bool(rock),
            least_chunk=64 if not rock else 32 if finite else 8,
        )

    def contour_limits(self, scenario: Scenario) -> ContourLimits:
        # On rock some wave reaches every sensor at once, so no trace is as faint as it can be on a rigid floor.
        return ContourLimits(math.inf, 0.0, 1e4 if self.strata else 1e6, spare=False)

    def assurance(self, tolerance: float | None) -> Assurance:
        return Assurance(0.0, math.inf, SPARE_SPEED)

    def finer(self, scenario: Scenario, tolerance: float) -> "ElementChoice":
        return _choose(scenario, min(tolerance, self.aim / 10), self.box, beyond=self)[0]

    def mismatch(self, scenario: Scenario) -> str | None:
        if ((buried := support(scenario.rupture).buried) is None) != (self.source is None):
            return ONLY_ONE_BURIED
        if not uses_elements(scenario):
            return "The plan was made for elements, but the scenario has only steps."
        for (what, planned), (_, given) in zip(self.shape, _shape(scenario), strict=True):
            if planned != given:
                return f"The plan was made for {planned} {what}, but the scenario has {given}."
        return self.source.mismatch(buried) if self.source and buried else None

    def _breaks_on(self, scenario: Scenario) -> np.ndarray:
        """The ends of the elements under water, moved with the scenario's vertices."""
        planned, breaks = np.frombuffer(self.distance), np.frombuffer(self.breaks)
        low, high = np.where(self.walls, planned[[0, -1]], [-np.inf, np.inf])
        breaks = breaks[(low - 1e-5 <= breaks) & (breaks <= high + 1e-5)]
        return breaks + np.interp(breaks, planned, vertices(scenario.bathymetry)[0] - planned)

    def unreached(self, scenario: Scenario) -> str | None:
        breaks, (left, right) = self._breaks_on(scenario), support(scenario.rupture).spans[0]
        slack, x = 1e-3 * np.diff(breaks).min(), scenario.sensors.x
        if self.source and (outside := self.source.unreached(scenario)):
            return outside
        strips = (self.heard_beyond[0] and left < breaks[0]) or (self.heard_beyond[1] and right > breaks[-1])
        if strips or np.min(x) < breaks[0] - slack or np.max(x) > breaks[-1] + slack:
            return (
                f"The plan's elements span x = {breaks[0]:.0f} to {breaks[-1]:.0f} m, and"
                f" {'the rupture' if strips else 'a sensor'} lies beyond them. Extend the profile, level, to hold it."
            )
        return None

    def strains(self, scenario: Scenario, tolerance: float | None, same_sea: bool) -> list[str]:
        if np.abs(np.log(np.divide(_materials(scenario), self.materials))).max() > math.log(1 + _DRIFT):
            return [f"its speeds or its layers have changed by more than {_DRIFT:.0%}"]
        if self.source:  # the result's own estimate sees the rest
            return []
        breaks, loose, along = self._breaks_on(scenario), 4 * self.aim, constants.SHARES.water_along
        terrain, waves = _examine(scenario, breaks[[0, -1]], self.walls, loose, None)
        # The rule for a front has no tolerance to loosen, and the result's estimate sees where it is broken.
        needed = waves._replace(front=0 * waves.front).wavenumber(self.degree, loose * along)
        counted = np.r_[0, np.cumsum(np.diff(waves.x) * needed)]
        errors = estimate(terrain, waves, breaks, self.degree)
        speed = np.min(scenario.ocean.sound_speed)
        if np.diff(np.interp(breaks, waves.x, counted)).max() > 1.15:
            return ["its waves need shorter elements"]
        if (
            meshing.depth_functions(terrain, waves, speed, loose * constants.SHARES.water_down, slack=1 + _DRIFT)[0]
            > self.functions
        ):
            return ["it needs more functions of depth"]
        if meshing.to_split(terrain, breaks, errors, self.degree, self.functions, 2 * loose * along, slack=2.5).any():
            return ["its floor, or a patch's edge beside a sensor, needs other elements"]
        return []


def _require_gravity(scenario: Scenario) -> None:
    """The surface's term in the matrices is ω²h/g times the water's, whose digits it takes."""
    gravity, depth = scenario.ocean.gravity, np.max(vertices(scenario.bathymetry)[1])
    if gravity < WEAK_GRAVITY and (2 * np.pi * scenario.time.cutoff) ** 2 * depth / gravity > _HEAVIEST_SURFACE:
        raise InputError(
            f"ocean.gravity is {gravity:g}, which is too weak for slopes, a sound channel or rock: rounding would spoil"
            f" the result. Give it in m/s². To leave gravity out, {WEAK_GRAVITY:g} is enough."
        )


def _choose(
    scenario: Scenario, aim: float, box: Box | None = None, beyond: ElementChoice | None = None, drawn: float = 0.0
) -> tuple[ElementChoice, list[str]]:
    _require_gravity(scenario)
    ends, walls, heard_beyond = _extent(scenario, hold := hold_of(scenario, aim, box, drawn))
    terrain, waves = _examine(scenario, ends, walls, aim, hold)
    functions, short = meshing.depth_functions(
        terrain, waves, np.min(scenario.ocean.sound_speed), aim * constants.SHARES.water_down
    )
    functions = max(functions, beyond.functions + 2 if beyond else 0)
    beyond_ends = open_ends(scenario, waves, functions, aim)
    strata = None if scenario.rock is None else choose_strata(scenario, terrain, waves, aim)
    layered = scenario.ocean.sound_speed_depths is not None
    samples = (
        layered * 32 * math.ceil(min(16, math.sqrt(waves.seconds * scenario.time.cutoff / aim) / 40 + functions / 8))
    )

    x, depth = map(np.array, vertices(scenario.bathymetry))
    bends, in_layers, fixed, land = np.unique([0, x.size - 1]), x[:0], x[:0], ends
    if scenario.rock is not None:
        spacing = min(slowest(scenario, scenario.time.cutoff) / scenario.time.cutoff / 3, depth.max() / 2)
        bends = meshing.rock_bends(x, depth, spacing)
        in_layers = meshing.layer_bends(scenario.rock, spacing, np.r_[x[bends], ends])
        fixed = np.r_[x[bends], in_layers]
        fixed = np.r_[fixed, meshing.beside_walls(ends, walls, support(scenario.rupture).spans[0], spacing, fixed)]
        land = _inland(scenario, ends, walls, 0.01 * spacing, hold)

    def of_degree(degree: int) -> ElementChoice:
        along = aim * constants.SHARES.water_along
        breaks = meshing.choose_breaks(terrain, waves, degree, functions, along, fixed)
        left, right = (meshing.on_land(*pair, fixed, waves, degree, along) for pair in zip(ends, land, strict=True))
        breaks = np.r_[left[:-1], breaks, right[1:]]
        if scenario.rock is not None and scenario.rock.distance is not None:
            breaks = grading.at_bends(
                breaks, in_layers, scenario.rock, terrain, np.max(waves.sound * waves.level), degree, along
            )
            breaks = grading.behind_walls(breaks, ends)
        kinds = meshing.kinds(breaks, x, scenario.rock, strata.levelled) if scenario.rock and strata else ()
        return ElementChoice(
            aim, degree, functions, breaks.tobytes(), x.tobytes(), tuple(bends.tolist()), walls, heard_beyond,
            _coverage(scenario, walls, heard_beyond), beyond_ends, strata, kinds, samples, _shape(scenario),
            _materials(scenario), None,
        )  # fmt: skip

    finite = support(scenario.rupture).ends is not None

    def work(choice: ElementChoice) -> float:
        costs = choice.costs(
            np.size(scenario.sensors.x), 1, np.size(scenario.sensors.y) * finite, finite and bool(strata)
        )
        return 2.5 * waves.seconds * scenario.time.cutoff * costs.work + costs.setup_work

    choice = min(map(of_degree, _ROCK_DEGREES if strata else _DEGREES), key=work)
    if hold and strata:
        cells = (np.flip(own) for own in (strata.layer, strata.share))
        choice = replace(choice, source=choose_source(scenario, hold, box, np.frombuffer(choice.breaks), *cells))
    steepest = np.max(np.abs(np.diff(terrain.depth) / np.diff(terrain.x)))
    cause = "a floor as steep as a wall, which steps would suit" if steepest > _STEEP else "a sharp corner of the floor"
    doubt = f"Because of {cause}, a tolerance of {aim:g} may be missed. Measure the error with a convergence check."
    return choice, [doubt] * bool(short or steepest > _STEEP)


def choose(scenario: Scenario, tolerance: float, box: Box | None) -> tuple[ElementChoice, list[str]]:
    """Elements for the tolerance, and any doubts that it will be met."""
    return _choose(scenario, tolerance, box)


def choose_for_fields(scenario: Scenario, aim: float = 2e-2, drawn: float = 0.0) -> ElementChoice:
    """Elements that are converged to the eye, and for a source in the rock down to the depth that is `drawn`, m."""
    return _choose(scenario, aim, drawn=drawn)[0]
