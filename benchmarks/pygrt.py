"""Pressure on the floor from PyGRT (Zhu Dengda), a seismologists' code for level layers that has no gravity.

Only its Green's functions are timed, by the processor time of its own program.
"""

import importlib.util
import resource
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .reference_case import Case, Patch

_PACKAGE = importlib.util.find_spec("pygrt")
PROGRAM = _PACKAGE and Path(str(_PACKAGE.origin)).with_name("C_extension") / "bin" / "grt"
_SAC_HEADER = 632  # bytes


class Settings(NamedTuple):
    samples: int  # of the period
    damping: float  # over π, in a period
    highest: float  # Hz
    wavenumbers: str  # its options for their spacing and their end


# The cheapest that were found, from about 1e-2 to better than 1e-3.
SETTINGS = (
    Settings(100, 1.6, 0.27, "-L20 -K+k3+f+s0.6"),
    Settings(112, 1.8, 0.27, "-L30 -K+k2+f+s0.4"),
    Settings(128, 2.0, 0.28, "-L20 -K+k3+f+s0.6"),
    Settings(160, 2.4, 0.29, "-L30 -K+k3+f+s0.6"),
    Settings(160, 2.6, 0.29, "-L50 -K+k4+f+s0.8"),
)


def _run(folder: Path, command: str) -> float:
    """The seconds of processor time that a command takes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([str(PROGRAM), *command.split()], cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _pressure(case: Case, folder: Path, greens: Path, azimuth: float) -> np.ndarray:
    """Of an impulse of moment rate: minus the normal stress just under the floor, where λ and μ are the top layer's."""
    (source,), top = case.tensors, case.rock[0]
    angles = "/".join(f"{source[name]:g}" for name in ("strike", "dip", "rake"))
    _run(folder, f"syn -G{greens} -A{azimuth:.9f} -S{1e7 * source['moment']:g} -M{angles} -N -Otraces -s -e")
    vertical, north, east = (
        np.fromfile(folder / "traces" / f"{name}.sac", "<f4", offset=_SAC_HEADER) for name in ("zZ", "nN", "eE")
    )
    stiff, shear = (top["density"] * top[name] ** 2 for name in ("p_speed", "s_speed"))
    return -stiff * vertical - (stiff - 2 * shear) * (north + east)


def solve(path: Path, settings: Settings) -> tuple[float, dict[str, np.ndarray]]:
    """The time taken, and the pressures by their columns' names, for one double couple at x = y = 0."""
    case = Case(path)
    (source,), (depth,), places = case.tensors, case.depths / 1e3, case.sensor_y + 1j * case.sensor_x
    layers = [[own.get(name, 0) for name in ("thickness", "p_speed", "s_speed", "density")] for own in case.rock]
    with tempfile.TemporaryDirectory() as name:
        folder, traces = Path(name), []
        np.savetxt(folder / "model", np.array([[1e3 * depth, case.sound_speed, 0, case.density], *layers]) / 1e3)
        taken = _run(
            folder,
            f"greenfn -Mmodel -D{depth + source['depth'] / 1e3:g}/{depth + 1e-5:.5f} -Ogreens -P1 -Gs -s -e"
            f" -N{settings.samples}/{case.step}+w{settings.damping}+a+f -H-1/{settings.highest} {settings.wavenumbers}"
            f" -R{','.join(f'{distance / 1e3:.9f}' for distance in abs(places))}",
        )
        found = {float(own.name.rpartition("_")[2]): own for own in (folder / "greens").glob("model_*")}
        for place in places:
            nearest = found[min(found, key=lambda distance, place=place: abs(distance - abs(place) / 1e3))]
            traces.append(_pressure(case, folder, nearest, np.angle(place, deg=True) % 360))
    period = settings.samples * case.step
    omega = (2 * np.pi * np.arange(settings.samples // 2 + 1) - 1j * np.pi * settings.damping) / period
    growth = case.spectrum(Patch(0, 0, 1, source["rise_time"], 0.0, source.get("profile", "half-cosine")), omega)
    damped = np.fft.irfft(np.fft.rfft(traces) * growth / (1j * omega))[:, : case.times.size]
    return taken, dict(zip(case.columns, damped * np.exp(-omega[0].imag * case.times), strict=False))
