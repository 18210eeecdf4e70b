"""Sources in the rock under a level sea, as sums of point sources, by the wavenumber integral of `flat_floor`.

By reciprocity, bare rock rises at a sensor by M : ε, where ε is the strain at the source under a unit upward force at
the sensor. The water then scales each wavenumber. The integral ends where the shallowest point is no longer heard, so a
fault must end well below the floor.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from . import flat_floor
from .flat_floor import inverse, times
from .reference_case import Case, Patch


class Row(NamedTuple):
    """Points at one depth, which grow alike but for a wait."""

    depth: float
    places: np.ndarray  # [point, x or y], or [point, 1] for lines
    tensors: np.ndarray  # [point, 3, 3], with z up. Those of a fault lack the rigidity.
    waits: np.ndarray  # [point] s
    growth: Patch


def _growth(table: dict) -> Patch:
    return Patch(0, 0, 1, table["rise_time"], table.get("onset", 0.0), table.get("profile", "half-cosine"))


def _frame(table: dict) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unit vectors along the strike and down the dip, with z up; and the unit double couple."""
    strike, dip, rake = np.radians([table[name] for name in ("strike", "dip", "rake")])
    along = np.array([np.sin(strike), np.cos(strike), 0])
    down = np.cos(dip) * np.cross(along, [0, 0, 1]) - [0, 0, np.sin(dip)]
    couple = np.outer(np.cross(down, along), np.cos(rake) * along - np.sin(rake) * down)
    return along, down, couple + couple.T


def _point(table: dict) -> Row:
    if "tensor" in table:
        xx, yy, zz, xy, xz, yz = table["tensor"]
        tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    else:
        tensor = table["moment"] * _frame(table)[2]
    place = [table[axis] for axis in "xy" if axis in table]
    return Row(table["depth"], np.array([place]), tensor[None], np.zeros(1), _growth(table))


def _gauss(half: float, cuts: list[float], spacing: float) -> np.ndarray:
    """[point, place or weight] from −`half` to `half`, in pieces between the cuts."""
    pieces = []
    for low, high in itertools.pairwise(np.unique(np.clip([-half, half, *cuts], -half, half))):
        nodes, weights = legendre.leggauss(5 + int((high - low) / spacing))
        pieces.append(np.c_[nodes + 1, weights] * (high - low) / 2 + [low, 0])
    return np.concatenate(pieces)


def _planes(case: Case, tops: np.ndarray, refinement: float) -> Iterator[Row]:
    """Each is cut at the layers and at the front's origin."""
    names = [name for name in case.fault if name not in ("origin", "seismic", "horizontal")]
    origin = np.array(case.fault.get("origin", [0, 0, 0])) * [1, 1, -1]
    for values in np.broadcast(*(case.fault[name] for name in names)):
        plane = dict(zip(names, values, strict=True))
        (along, down, couple), centre = _frame(plane), np.array([plane["x"], plane["y"], -plane["depth"]])
        top, speed = plane["depth"] + down[2] * plane["width"] / 2, plane.get("speed", np.inf)
        spacing = min(top / 3, min(speed, *flat_floor.speeds(case)) / (3 * case.cutoff)) / refinement
        ways, lengths = _gauss(plane["length"] / 2, [(origin - centre) @ along], spacing).T
        cuts = [(origin - centre) @ down, *(tops - plane["depth"]) / max(-down[2], 1e-9)]
        for way, width in _gauss(plane["width"] / 2, cuts, spacing):
            points = centre + way * down + ways[:, None] * along
            tensors = plane["slip"] * width * lengths[:, None, None] * couple
            yield Row(
                -points[0, 2], points[:, :2], tensors, np.linalg.norm(points - origin, axis=1) / speed, _growth(plane)
            )


def _offsets(case: Case, row: Row) -> np.ndarray:
    """[sensor, point], as x + iy: from the sensor to the point."""
    apart = row.places - np.c_[case.sensor_x, case.sensor_y][:, None, : row.places.shape[1]]
    return apart @ np.array([1, 1j])[: row.places.shape[1]]


def _patterns(case: Case, row: Row, k: np.ndarray) -> np.ndarray:
    """[strain, sensor, k, point]: what multiplies ε_zz, the horizontal dilatation and 2ε_xz of each plane wave."""
    offsets = _offsets(case, row)[:, None]
    angle, phase = np.angle(offsets), k[:, None] * abs(offsets)
    outward, up = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1), np.array([0, 0, 1])

    def moment(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.einsum("...i,...ij,...j->...", first, row.tensors, second)

    vertical, radial, tilted = moment(up, up), moment(outward, outward), moment(outward, up)
    if row.places.shape[1] == 1:
        return np.array([vertical * np.cos(phase), radial * np.cos(phase), tilted * np.sin(phase)]) / np.pi
    round_about = np.trace(row.tensors, axis1=1, axis2=2) - vertical - radial
    first, hoop = special.j0(phase), special.j1(phase + 1e-30) / (phase + 1e-30)
    parts = vertical * first, radial * (first - hoop) + round_about * hoop, tilted * phase * hoop
    return np.array(parts) * k[:, None] / (2 * np.pi)


def _rise(case: Case, rows: list[Row], patterns: list[np.ndarray], k: np.ndarray, omega: complex) -> np.ndarray:
    """[sensor, k]: the spectrum of the velocity of bare rock."""
    total, top, traction = 0, 0.0, np.array([0 * k, 1 + 0 * k])[:, None]
    for layer, stratum in zip(case.rock, flat_floor.strata(case, k, omega), strict=True):
        leaving, stiffer = times(inverse(stratum.at(0.0)[1]), traction), (layer["p_speed"] / layer["s_speed"]) ** 2
        for row, pattern in zip(rows, patterns, strict=True):
            if top <= row.depth < top + layer.get("thickness", np.inf):
                (moved, _), (slide, normal) = (times(each, leaving)[:, 0] for each in stratum.at(row.depth - top))
                stretch = (normal / stratum.shear - (stiffer - 2) * k * moved) / stiffer
                rate = case.spectrum(row.growth, omega) * np.exp(-1j * omega * row.waits)
                rate *= stratum.shear if case.fault else 1
                seen = pattern @ rate.real + 1j * (pattern @ rate.imag)
                total += np.einsum("ek,esk->sk", [stretch, k * moved, slide / stratum.shear], seen)
        top, traction = top + stratum.thickness, times(stratum.at(stratum.thickness)[1], leaving)
    return total


def solve(case_path: str | Path, refinement: float = 1.0) -> np.ndarray:
    """The table [time, pressures, elevations, the floor's rises]. `refinement` scales the period and every grid."""
    case = Case(case_path)
    tops = np.cumsum([layer["thickness"] for layer in case.rock[:-1]])
    rows = list(_planes(case, tops, refinement) if case.fault else map(_point, case.tensors))
    omega, waves = flat_floor.contour(case, refinement)
    last = 1.3 * omega.real.max() / min(flat_floor.speeds(case)) + 26 * refinement / min(row.depth for row in rows)
    farthest = max(abs(_offsets(case, row)).max() + row.depth for row in rows)
    k, weights = flat_floor.panels(case, omega, last, refinement * farthest / 1.5)
    patterns, spectra = [_patterns(case, row, k) * weights[:, None] for row in rows], []
    for w in omega:
        pressure, elevation, yielding = np.split(flat_floor.response(case, k, w), 3)
        rise = _rise(case, rows, patterns, k, w)
        spectra.append(np.sum([pressure, elevation, yielding + 1 / (1j * w)] * rise, axis=2).ravel())
    return np.c_[case.times, (waves @ np.array(spectra)).real]
