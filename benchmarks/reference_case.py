"""Scenario files and tables of traces, as the independent solvers see them.

Nothing here comes from agw_jax, so that a mistake in its reader or its source spectra cannot hide in both.
A table has the columns time, each sensor's pressure, each sensor's elevation, and on rock each sensor's yield.
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

MOST_ROWS = 420
DEFAULT_OCEAN = {"sound_speed": 1450.0, "gravity": 9.8, "density": 1025.0, "static_compression": True}


@dataclass(frozen=True)
class Patch:
    left: float
    right: float
    uplift: float
    rise_time: float
    onset: float = 0.0
    profile: str = "constant"
    y_min: float = -np.inf
    y_max: float = np.inf


class Case:
    """A scenario file. Sensors are held by their depth below the surface, which is -z."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        data = tomllib.loads(self.path.read_text(encoding="utf-8"))
        ocean, time, sensors = DEFAULT_OCEAN | data.get("ocean", {}), data["time"], data["sensor"]
        self.sound_speed, self.gravity, self.density = ocean["sound_speed"], ocean["gravity"], ocean["density"]
        self.gamma = self.gravity / self.sound_speed**2 if ocean["static_compression"] else 0.0
        floor, self.rock = data["bathymetry"], data.get("rock", [])
        if "depth" in floor:
            if np.ptp(floor["depth"]) or "wall" in floor.values():
                raise ValueError(f"{self.path}: a profile must be level, with open ends")
            floor = {"edges": [], "depths": floor["depth"][:1]}
        self.edges, self.depths = (np.array(floor.get(key, []), float) for key in ("edges", "depths"))
        self.duration, self.step, self.cutoff = time["duration"], time["step"], time["cutoff"]
        self.times = self.step * np.arange(round(self.duration / self.step) + 1)
        self.patches = [Patch(**patch) for patch in data.get("rupture", [])]
        self.tensors, self.fault = data.get("moment_tensor", []), data.get("fault")
        self.patch_edges = np.array([(patch.left, patch.right) for patch in self.patches], float).ravel()
        self.names = [sensor.get("name", f"s{i + 1}") for i, sensor in enumerate(sensors)]
        kinds = ["pressure", "elevation"] + ["yield"] * bool(self.rock)
        self.columns = [f"{kind}_{name}" for kind in kinds for name in self.names]
        self.sensor_x = np.array([sensor["x"] for sensor in sensors], float)
        self.sensor_y = np.array([sensor.get("y", 0.0) for sensor in sensors], float)
        self.sensor_depth = np.array([-s["z"] if "z" in s else self.depth(s["x"]) for s in sensors], float)

        # One probe for each column: the sensors, then the surface above them. A trace is scale * dPhi/dt there.
        self.probe_x = np.tile(self.sensor_x, 2)
        self.probe_depth = np.r_[self.sensor_depth, np.zeros(len(sensors))]
        self.probe_scale = np.repeat([-self.density, -1 / self.gravity], len(sensors))

    def depth(self, x: ArrayLike) -> np.ndarray:
        return self.depths[np.searchsorted(self.edges, x)]

    def spectrum(self, patch: Patch, omega: np.ndarray) -> np.ndarray:
        """Fourier transform of a patch's low-passed floor velocity, for the time factor exp(+i omega t)."""
        angle = omega * patch.rise_time / 2
        bessel = special.spherical_jn
        match patch.profile:
            case "constant":
                shape = bessel(0, angle)
            case "parabolic":
                shape = bessel(0, angle) + bessel(2, angle)
            case "half-cosine":
                shape = np.pi / 4 * (np.sinc(angle / np.pi - 0.5) + np.sinc(angle / np.pi + 0.5))
            case _:
                raise ValueError(f"{self.path}: unknown profile {patch.profile!r}")
        low_pass = 2.0 ** -((omega / (2 * np.pi * self.cutoff)) ** 8)
        return patch.uplift * shape * low_pass * np.exp(-1j * (angle + omega * patch.onset))


def trace_errors(table: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Relative L2 error of each trace."""
    return np.linalg.norm(table - reference, axis=0)[1:] / np.linalg.norm(reference, axis=0)[1:]


def stored_errors(case_path: str | Path, table: np.ndarray) -> np.ndarray:
    """Error of each trace of a full table against the CSV beside the case, at the times that it holds."""
    case = Case(case_path)
    stored = np.loadtxt(case.path.with_suffix(".csv"), delimiter=",", skiprows=1)
    return trace_errors(table[np.rint(stored[:, 0] / case.step).astype(int)], stored)


def thin(table: np.ndarray) -> np.ndarray:
    """Every k-th row. An odd k keeps both even and odd samples, so an error that alternates in sign shows."""
    return table[:: -(-len(table) // MOST_ROWS) | 1]


def write_table(path: Path, case: Case, table: np.ndarray) -> None:
    np.savetxt(path, table, "%.7g", ",", header=",".join(["time", *case.columns]), comments="")
