"""The closed form's choices, behind the plan's seam."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np

from agw_jax.core.level.coverage import Coverage, measures
from agw_jax.core.level.planes import GROUP, Panels, Table
from agw_jax.core.level.solver import LevelBasis
from agw_jax.core.sources.buried import Buried, distance_to
from agw_jax.core.synthesis import Contour
from agw_jax.model.floors import outline, walls
from agw_jax.model.rock import thickest
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.planning.floors import ONLY_ONE_BURIED, Assurance, ContourLimits, Costs
from agw_jax.planning.level import planes
from agw_jax.planning.level.wavenumbers import choose_wavenumbers, last_wave, last_wavenumber
from agw_jax.planning.level.waves import SPARE, Waves, waves_of
from agw_jax.planning.raising import Blocks, Box, blocks_in

_ROWS = 32  # a picture has twice as many, each with one level of the three


def _source(scenario: Scenario) -> Buried:
    source = support(scenario.rupture).buried
    assert source is not None
    return source


def _size(source: Buried) -> float:
    """m: the least width of the floor that a part lifts, by its depth and its own width."""
    return np.min(source.centre[:, 2] + (0 if source.sides is None else np.linalg.norm(source.sides[:, 1], axis=1)))


def _shape(scenario: Scenario) -> tuple[tuple[str, object], ...]:
    """What a plan is tied to. Points can be more or fewer, but each plane has its own panels for each sensor."""
    source, on_floor = _source(scenario), scenario.sensors.on_floor
    assert scenario.rock is not None
    kind = "planes" if source.sides is not None else "points" if source.finite else "lines"
    shape: list[tuple[str, object]] = [("as its source", kind), ("layers of rock", np.size(scenario.rock.density))]
    shape.append(("as the sensors that are not on the floor", tuple(np.flatnonzero(~on_floor).tolist())))
    return (*shape, ("planes", source.size.size), ("sensors", on_floor.size))[: 3 if source.sides is None else 5]


@dataclass(frozen=True)
class LevelChoice:
    """The plan's `FloorChoice`."""

    aim: float
    shape: tuple[tuple[str, object], ...]
    box: Box | None
    rows: int  # the depths at which the rock is solved for: the floor's, or those of a picture
    digest: bytes  # of the arrays
    arrays: LevelBasis = field(compare=False)
    scenario: Scenario = field(compare=False)  # that it was made for

    @property
    def functions(self) -> int:
        """The waves in each layer."""
        return 4

    def basis(self) -> LevelBasis:
        return self.arrays

    def describe(self) -> dict[str, str]:
        k, table, panels = self.arrays.wavenumbers.k, self.arrays.table, self.arrays.panels
        rows = {"closed form": f"{k.size} wavenumbers, down to a wavelength of {2 * np.pi / k[-1]:.4g} m"}
        if table and panels:
            rows["planes"] = (
                f"{panels.order.prod(axis=1).sum()} points for all the sensors, and a table of"
                f" {table.depth.size} depths by {table.distance.size} distances"
            )
        return rows

    def costs(self, sensors: int, strips: int, patterns: int, lifted: bool) -> Costs:
        (wavenumbers, hanging, table, panels, coverage), pairs = self.arrays, sensors * strips
        k, heights, layers = wavenumbers.k.size, 1 + hanging.size, (coverage.least.size - 2) // 2
        work, held = k * (130.0 * layers + 60 * heights), k * (30.0 * layers + 5 * heights)
        if table and panels:
            points, distances = panels.owner.size * GROUP, table.distance.size
            columns = 9 * heights * len(table.sharpening)
            work += k * (100 * table.depth.size + columns * (4 + distances / 6)) + 80 * points
            held += columns * 2 * (k + distances) + 3 * (pairs + panels.owner.size) + 12 * k * table.depth.size
            chunk_bytes = min(5.5 * 16 * held, 4e8)  # five frequencies make the table's rows long enough
            setup_work, setup = 150.0 * (k * distances + 2 * points), 8.0 * (16 * points + 9 * k * distances)
        else:
            work, held = work + k * (100 * strips + 6 * pairs), held + k * (12 * strips + pairs * (heights > 1))
            chunk_bytes = max(3e6, 24.0 * k * pairs)  # a gradient's then stays in cache, unless the waves do not
            setup_work, setup = 150.0 * k * pairs, 56.0 * k * pairs
        return Costs(
            self.rows * work, setup_work, 16 * self.rows * held, setup, factors=0.0,
            adjoint=16.0 * k * (8 * layers + 3 * heights), remedy="Fewer sensors or sources", least_chunk=4,
            chunk_bytes=chunk_bytes,
        )  # fmt: skip

    def strike(self, scenario: Scenario, tolerance: float, contour: Contour | None, slack: float) -> None:
        """It sums over all directions itself."""

    def with_source_of(self, other: "LevelChoice") -> "LevelChoice":
        return other

    def contour_limits(self, scenario: Scenario) -> ContourLimits:
        """Until its tsunami comes, a far sensor records next to nothing: the static field falls as 1/r²."""
        source, time, depth = _source(scenario), scenario.time, outline(scenario.bathymetry)[1].max()
        later = math.sqrt(scenario.ocean.gravity * depth) * (3 * time.duration + 30 / time.cutoff)
        far = min(later, self.arrays.coverage.farthest) / (depth + _size(source))
        return ContourLimits(math.inf, 0.0, float(np.clip(1e3 * far**2, 1e5, 1e7)), spare=False)

    def assurance(self, tolerance: float | None) -> Assurance:
        return Assurance(self.aim / 10, SPARE**2, SPARE)

    def finer(self, scenario: Scenario, tolerance: float) -> "LevelChoice":
        return _choose(scenario, min(tolerance, self.aim / 10), self.box)

    def mismatch(self, scenario: Scenario) -> str | None:
        if support(scenario.rupture).buried is None:
            return ONLY_ONE_BURIED
        if any(walls(scenario.bathymetry)):  # a slope is a value, which the result's estimate sees
            return "The plan is for a level sea, but this one ends at a wall."
        for (what, planned), (_, given) in zip(self.shape, _shape(scenario), strict=False):
            if planned != given:
                return f"The plan was made for {planned} {what}, but the scenario has {given}."
        return None

    def for_source(self, scenario: Scenario) -> "LevelChoice":
        """With the same wavenumbers, and panels for the planes of a scenario with known values."""
        source = support(scenario.rupture).buried
        if source is None or source.finite != _source(self.scenario).finite:
            return self
        if not self.mismatch(scenario) and (source.sides is None or self.box is None):
            return self
        other = _choose(scenario, self.aim, self.box).arrays
        limits = {name: getattr(other.coverage, name) for name in ("waves", "nearest", "depths")}
        farthest = np.minimum(self.arrays.coverage.farthest, other.coverage.farthest)
        coverage = self.arrays.coverage._replace(farthest=farthest, **limits)  # type: ignore[arg-type]
        return _choice(
            scenario, self.aim, self.box, other._replace(wavenumbers=self.arrays.wavenumbers, coverage=coverage)
        )

    def unreached(self, scenario: Scenario) -> str | None:
        return None

    def strains(self, scenario: Scenario, tolerance: float | None, same_sea: bool) -> list[str]:
        return []  # the result's own estimate covers all that the plan assumed


def suits(scenario: Scenario) -> bool:
    """Whether it has a source in the rock, and one depth, one speed of sound, no wall and layers that do not vary."""
    rock = scenario.rock
    if support(scenario.rupture).buried is None or rock is None or any(walls(scenario.bathymetry)):
        return False
    layers = [] if rock.distance is None else rock.thickness
    return not any(map(np.ptp, (outline(scenario.bathymetry)[1], scenario.ocean.sound_speed, *layers)))


def _levelled(scenario: Scenario) -> Scenario:
    """With one speed of sound and one thickness for each layer, where those are listed."""
    assert scenario.rock is not None
    ocean, rock = scenario.ocean, scenario.rock
    ocean = replace(ocean, sound_speed=np.max(ocean.sound_speed), sound_speed_depths=None)
    return replace(scenario, ocean=ocean, rock=replace(rock, thickness=thickest(rock), distance=None))


class _Needs(NamedTuple):
    """What a source needs of the sums. The last five are those of planes: see `LevelBasis` and `Coverage`."""

    top: float  # m: the least depth
    farthest: float  # m
    last: float  # 1/m
    table: Table | None = None
    panels: Panels | None = None
    answered: np.ndarray | None = None
    nearest: float | None = None
    spans: np.ndarray | None = None


def _for_points(source: Buried, apart: np.ndarray, waves: Waves, aim: float, drawn: float | None) -> _Needs:
    """They are `apart` (X, P) m from the sensors. `drawn` is the last wavenumber that a picture of the rock needs."""
    top, farthest = planes.NEARER * float(source.centre[:, 2].min()), 1.25 * apart.max() + source.centre[:, 2].max()
    last = last_wavenumber(waves, np.full(30, top), np.geomspace(planes.NEARER * apart.min() + 1e-3, farthest, 30), aim)
    return _Needs(top, farthest, max(last, drawn or 0))


def _for_planes(
    source: Buried, sensors: np.ndarray, apart: np.ndarray, waves: Waves, aim: float, drawn: float | None
) -> _Needs:
    assert source.sides is not None
    parts, blur = planes.cut_by_layers(source, waves.tops), 3 / drawn if drawn else None
    panels, answered = planes.choose_panels(source, parts, sensors, waves, aim, blur)
    nearest = blur or planes.NEARER * max(
        planes.FINEST, distance_to(sensors[:, None], source.centre, source.sides).min()
    )
    farthest = 1.1 * (apart + np.linalg.norm(source.sides, axis=(1, 2))).max()
    table, spans = planes.choose_table(parts, waves, nearest, farthest, aim, blur)
    top, distances = max(float(table.depth.min()), nearest / 20), np.r_[0, np.geomspace(nearest / 4, farthest, 30)]
    last = drawn or last_wavenumber(waves, np.r_[max(top, nearest / 4), np.full(30, top)], distances, aim)
    return _Needs(top, farthest, last, table, panels, answered, nearest, spans)


def _with_box(own: _Needs, box: Blocks, x: np.ndarray, y: np.ndarray, waves: Waves, aim: float) -> _Needs:
    """With sums that also serve any point in the box, for sensors at x and y."""
    top, ends = float(box.low[0, 2]), np.stack([box.low[0], box.high[0]])
    farthest = np.hypot(*(np.abs(ends[:, n, None] - places).max(axis=0) for n, places in enumerate((x, y)))).max()
    distances = np.geomspace(np.hypot(box.gaps(0, x), box.gaps(1, y)).min() + 1e-3, farthest + top, 30)
    last = max(own.last, last_wavenumber(waves, np.full(30, top), distances, aim))
    return own._replace(top=min(own.top, top), farthest=max(own.farthest, 1.1 * farthest + top), last=last)


def _choose(scenario: Scenario, aim: float, box: Box | None = None, in_rock: bool = False) -> LevelChoice:
    scenario = _levelled(scenario)
    source, given = jax.tree.map(np.asarray, _source(scenario)), scenario.sensors
    x, y = np.broadcast_arrays(np.ravel(given.x), 0.0 if given.y is None or not source.finite else given.y)
    apart = np.hypot(source.centre[:, 0] - x[:, None], source.centre[:, 1] - y[:, None])
    waves = waves_of(scenario, aim, np.max(apart.min(axis=1)) / _size(source))
    drawn = max(1.5 * waves.shortest[-1], min(6 / waves.depth, 20 / source.centre[:, 2].min())) if in_rock else None
    if source.sides is None:
        own = _for_points(source, apart, waves, aim, drawn)
    else:
        own = _for_planes(source, np.stack([x, y, 0 * x], axis=1), apart, waves, aim, drawn)
    if box is not None:
        own = _with_box(own, blocks_in(box), x, y, waves, aim)
    bounds = waves.omega[-1], waves.cutoff, own.last, last_wave(waves, own.top, aim), waves.digits, own.farthest
    coverage = Coverage._make([*bounds, _least(scenario) / SPARE, own.answered, own.nearest, own.spans])
    wavenumbers = choose_wavenumbers(waves, own.last, own.top, own.farthest, source.finite, aim)
    basis = LevelBasis._make([wavenumbers, np.flatnonzero(~given.on_floor), own.table, own.panels, coverage])
    return _choice(scenario, aim, box, basis, _ROWS if in_rock else 1)


def _choice(scenario: Scenario, aim: float, box: Box | None, basis: LevelBasis, rows: int = 1) -> LevelChoice:
    arrays = jax.tree.map(np.asarray, basis)
    digest = hashlib.sha256(b"".join(leaf.tobytes() for leaf in jax.tree.leaves(arrays))).digest()
    return LevelChoice(aim, _shape(scenario), box, rows, digest, arrays, scenario)


def _least(scenario: Scenario) -> np.ndarray:
    assert scenario.rock is not None
    ocean, rock = scenario.ocean, scenario.rock
    depth = np.mean(outline(scenario.bathymetry)[1], keepdims=True)
    return measures(depth, ocean.sound_speed, ocean.gravity, np.ravel(rock.s_speed), np.ravel(rock.thickness))


def choose(scenario: Scenario, tolerance: float, box: Box | None) -> tuple[LevelChoice, list[str]]:
    """The sums for the tolerance, and no doubts: the result's estimate holds them."""
    return _choose(scenario, tolerance, box), []


def choose_for_fields(scenario: Scenario, aim: float = 2e-2) -> LevelChoice:
    """Sums that are converged to the eye, in the water and the rock above and below each sensor."""
    return _choose(scenario, aim, in_rock=True)
