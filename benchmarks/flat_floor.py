"""Patches of floor under a level sea, rigid or on layers of rock, by a wavenumber integral of the closed-form response.

No vertical modes and no elements are used. The frequency has a negative imaginary part, which keeps the poles off the
real wavenumbers. The response depends only on the wavenumber's length, so a patch of finite length is integrated in
polar coordinates.

Usage: python -m benchmarks.flat_floor [CASE.toml ...]
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .reference_case import Case, Patch, thin, trace_errors, write_table

FINITE = Path(__file__).parents[1] / "tests" / "reference" / "finite"
CONVERGED = 1e-4
DAMPING = 18  # what arrives one period late wraps round, smaller by exp(-DAMPING)


def water_response(case: Case, k: np.ndarray, omega: complex, depth: np.ndarray) -> np.ndarray:
    """The potential [depth, k] for a floor velocity exp(i k x + i omega t)."""
    (h,), beta, depth = case.depths, case.gamma / 2, depth[:, None]
    q, surface = np.sqrt(k**2 - (omega / case.sound_speed) ** 2 + beta**2), omega**2 / case.gravity
    echo = -(beta - q - surface) / (beta + q - surface)
    waves = np.exp(q * (depth - h)) + echo * np.exp(-q * (depth + h))
    return np.exp(beta * (h - depth)) * waves / (beta - q + echo * (beta + q) * np.exp(-2 * q * h))


def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of matrices [2, 2, k]."""
    return a[:, :1] * b[:1] + a[:, 1:] * b[1:]


def inverse(a: np.ndarray) -> np.ndarray:
    return np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]]) / (a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])


class Stratum(NamedTuple):
    """The waves of one layer. Matrices are [x or z, wave, k]; u_x goes as sin kx, and u_z as cos kx.

    The waves are P, and S − P over the difference of their rates, since P and S become alike at low frequencies.
    """

    rate: np.ndarray  # [k] 1/m: of the P wave
    gap: np.ndarray  # by which that of the S wave is greater
    moved: np.ndarray  # [down or up, ...]: the displacement of each wave where it starts
    pulled: np.ndarray  # and its traction
    reflected: np.ndarray  # what leaves the base, for what leaves the top
    thickness: float
    shear: complex  # Pa

    def fading(self, distance: float) -> np.ndarray:
        p, change = np.exp(-self.rate * distance), np.expm1(-self.gap * distance)
        return np.array([[p, p * change / self.gap], [0 * p, np.exp(-(self.rate + self.gap) * distance)]])

    def at(self, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and the traction this far below the top, for each wave that leaves the top."""
        down, up = self.fading(depth), times(self.fading(max(self.thickness - depth, 0)), self.reflected)
        return tuple(times(each[0], down) + times(each[1], up) for each in (self.moved, self.pulled))


def strata(case: Case, k: np.ndarray, omega: complex) -> list[Stratum]:
    """From the top. The impedance is carried up layer by layer."""
    found: list[Stratum] = []
    for layer in case.rock[::-1]:
        loss = (1j * omega / (2 * np.pi)) ** (np.arctan(1 / layer.get("quality", np.inf)) / np.pi)
        k_p, k_s = (omega / (layer[speed] * loss) for speed in ("p_speed", "s_speed"))
        p, s, shear = np.sqrt(k**2 - k_p**2), np.sqrt(k**2 - k_s**2), layer["density"] * (omega / k_s) ** 2
        short_p, short_s, gap = k_p**2 / (k + p), k_s**2 / (k + s), (k_p**2 - k_s**2) / (p + s)
        moved = np.array([[-k, short_s / gap], [p, short_p / gap]])
        pulled = shear * np.array([[-2 * k * p, -(short_p**2) / gap - p - s], [k**2 + s**2, -(short_s**2) / gap]])
        mirror = np.array([1, -1])[:, None, None]
        both = np.array([moved, mirror * moved]), np.array([pulled, -mirror * pulled])
        own = Stratum(p, gap, *both, 0 * moved, layer.get("thickness", 0.0), shear)
        if found:
            displacement, traction = found[0].at(0.0)
            impedance = times(traction, inverse(displacement))
            down, up = (own.pulled[way] - times(impedance, own.moved[way]) for way in range(2))
            own = own._replace(reflected=-times(times(inverse(up), down), own.fading(own.thickness)))
        found.insert(0, own)
    return found


def compliance(case: Case, k: np.ndarray, omega: complex) -> np.ndarray:
    """[k]: how far the top of the rock rises under a unit pressure."""
    displacement, traction = strata(case, k, omega)[0].at(0.0)
    return -times(displacement, inverse(traction))[1, 1]


def response(case: Case, k: np.ndarray, omega: complex) -> np.ndarray:
    """[column, k]: the spectrum of each trace for a floor velocity exp(i k x + i omega t)."""
    potential = water_response(case, k, omega, np.r_[case.probe_depth, case.depths])
    traces = case.probe_scale[:, None] * potential[:-1]
    if case.rock:
        sinking = case.density * np.exp(case.gamma * case.depths) * compliance(case, k, omega) * potential[-1]
        traces = np.r_[traces, np.tile(-sinking, (len(case.names), 1))] / (1 - omega**2 * sinking)
    return 1j * omega * traces


def offsets(case: Case, patch: Patch) -> tuple[np.ndarray, np.ndarray]:
    """The patch's half sides [axis, 1], and the sensors' distances [axis, sensor] from its centre: x, and any y."""
    axes = 1 + np.isfinite(patch.y_min)
    sides = np.array([[patch.left, patch.right], [patch.y_min, patch.y_max]])[:axes]
    return np.diff(sides) / 2, abs(np.array([case.sensor_x, case.sensor_y])[:axes] - sides.mean(axis=1, keepdims=True))


def transform(half: np.ndarray, away: np.ndarray, k: np.ndarray) -> np.ndarray:
    """[sensor, k]: the patch's transform, shifted to each sensor and summed over the wavenumber's directions."""

    def along(wavenumber: np.ndarray) -> np.ndarray:
        sides = (2 * half * np.sinc(wavenumber * half / np.pi)).prod(axis=0)
        return sides * np.cos(away[:, :, None] * wavenumber[:, None]).prod(axis=0)

    if len(half) == 1:
        return along(k[None]) / np.pi
    count = int(0.3 * k.max() * np.hypot(*(away + half)).max()) + 20
    angles = np.pi / 2 * (np.arange(count) + 0.5) / count  # one quadrant, by symmetry
    return k * sum(along(np.outer([np.cos(angle), np.sin(angle)], k)) for angle in angles) / (2 * np.pi * count)


def speeds(case: Case) -> list[float]:
    return [case.sound_speed, *(layer[kind] for layer in case.rock for kind in ("p_speed", "s_speed"))]


def panels(case: Case, omega: np.ndarray, top: float, farthest: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's points and weights up to `top`, in panels that follow the poles and the waves from `farthest` away."""
    (h,), highest, damping, edges = case.depths, omega.real.max(), -omega[0].imag, [0.0]
    while (k := edges[-1]) < top:
        group_speed = max(np.sqrt(case.gravity / max(k, 1 / h)), min(max(speeds(case)), 1.5 * highest / (k + 1e-30)))
        edges.append(k + min(2 * damping / group_speed, 8 / farthest))
    nodes, weights = legendre.leggauss(12)
    widths = np.diff(edges)[:, None]
    return (np.array(edges[:-1])[:, None] + widths * (nodes + 1) / 2).ravel(), (widths / 2 * weights).ravel()


def wavenumbers(case: Case, omega: np.ndarray, refinement: float) -> tuple[np.ndarray, np.ndarray]:
    """The `panels` for the patches.

    On the floor the response decays only as 1 / k. A smooth taper blurs the patches' outlines instead of ringing, so
    it must start above every wave that propagates and blur less than any sensor's distance from an outline.
    """
    (h,), places = case.depths, [offsets(case, patch) for patch in case.patches]
    clearance = min(abs((away - half).max(axis=0)).min() for half, away in places)
    farthest = max(np.linalg.norm(away + half, axis=0).max() for half, away in places)
    if clearance < h / 50:
        raise ValueError(f"{case.path}: keep the sensors {h / 50:g} m or more from the patches' outlines")
    top = refinement * max(8 * omega.real.max() / min(speeds(case)), 25 / h, 70 / clearance)
    k, weights = panels(case, omega, top, refinement * farthest)
    return k, weights * np.exp(-30 * (k / top) ** 8)


def contour(case: Case, refinement: float) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies, and the matrix [time, frequency] whose real part takes a spectrum to time."""
    period = refinement * (2 * case.duration + 20 / case.cutoff)
    omega = (2 * np.pi * np.arange(int(1.65 * case.cutoff * period)) - 1j * DAMPING) / period
    return omega, np.where(omega.real == 0, 1, 2) / period * np.exp(1j * np.outer(case.times, omega))


def solve(case_path: str | Path, refinement: float = 1.0) -> np.ndarray:
    """The table [time, pressures, elevations, any yields]. `refinement` scales the period and every grid."""
    case = Case(case_path)
    if len(case.depths) != 1:
        raise ValueError(f"{case_path}: needs a level floor")
    omega, waves = contour(case, refinement)
    k, weights = wavenumbers(case, omega, refinement)
    shapes = np.array([weights * transform(*offsets(case, patch), k) for patch in case.patches])
    velocities = np.array([case.spectrum(patch, omega) for patch in case.patches]).T
    spectra = [
        (response(case, k, w).reshape(-1, *shapes.shape[1:]) * np.tensordot(velocity, shapes, 1)).sum(axis=2).ravel()
        for w, velocity in zip(omega, velocities, strict=True)
    ]
    return np.c_[case.times, (waves @ np.array(spectra)).real]


def imposed_rise(case_path: str | Path) -> np.ndarray:
    """[time, sensor]: how far the floor under each sensor would rise with no water on it."""
    case = Case(case_path)
    omega, waves = contour(case, 1.0)
    above = [np.less(*offsets(case, patch)[::-1]).all(axis=0) for patch in case.patches]
    return (waves @ np.transpose([case.spectrum(patch, omega) / (1j * omega) for patch in case.patches]) @ above).real


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the thinned traces of level seas beside their cases.")
    parser.add_argument("cases", nargs="*", type=Path, help="scenario files (default: all in tests/reference/finite)")
    for path in parser.parse_args().cases or sorted(FINITE.glob("*.toml")):
        fine = solve(path, 1.4)
        error = trace_errors(solve(path), fine).max()
        if not error <= CONVERGED:
            parser.exit(1, f"{path}: not converged ({error:.1e}), so nothing was written\n")
        write_table(path.with_suffix(".csv"), Case(path), thin(fine))
        print(f"{path.stem}: the two resolutions differ by {error:.1e}", flush=True)


if __name__ == "__main__":
    main()
