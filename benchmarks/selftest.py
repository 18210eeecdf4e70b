"""Makes the references of `agw-jax selftest` again, with the independent solvers.

Usage: OMP_NUM_THREADS=1 python -m benchmarks.selftest
"""

import tomllib
from pathlib import Path

import numpy as np

from . import buried, flat_floor
from .fem import reference as fem
from .reference_case import Case, trace_errors
from .sem import trapezoid

CASES = Path(__file__).parents[1] / "agw_jax" / "cases" / "selftest"
CONVERGED = 1e-4


def _elements(path: Path, order: int, deeper: np.ndarray | float = 0.0) -> np.ndarray:
    case = fem.Case(path, graded=True)
    case.h += deeper
    return fem.solve(case, order)[:, : 1 + 2 * len(case.sensors)]


def _gradient(order: int) -> np.ndarray:
    """Of the mean square pressure by each vertex's depth, from central differences of 1 m."""
    path = CASES / "slopes.toml"
    case = fem.Case(path)

    def power(deeper: np.ndarray) -> float:
        return np.mean(_elements(path, order, deeper)[:, 1 : 1 + len(case.sensors)] ** 2)

    return np.c_[case.x, [(power(step) - power(-step)) / 2 for step in np.eye(case.x.size)]]


def _write(name: str, columns: list[str], coarse: np.ndarray, fine: np.ndarray) -> None:
    if not (error := trace_errors(coarse, fine).max()) <= CONVERGED:
        raise RuntimeError(f"{name}: not converged ({error:.1e}), so nothing was written")
    np.savetxt(CASES / f"{name}.csv", fine, "%.7g", ",", header=",".join(columns), comments="")
    print(f"{name}: the two resolutions differ by {error:.1e}", flush=True)


SOLVERS = {
    "steps": lambda path: [trapezoid.solve(Case(path), mesh)[0] for mesh in (trapezoid.COARSE, trapezoid.FINE)],
    "slopes": lambda path: [_elements(path, order) for order in (6, 8)],
    "rock": lambda path: [_elements(path, order) for order in (6, 7)],
    "finite": lambda path: [flat_floor.solve(path, refinement) for refinement in (1.0, 1.4)],
    "earthquake": lambda path: [buried.solve(path, refinement)[:, :5] for refinement in (1.0, 1.4)],
}

if __name__ == "__main__":
    for name, solve in SOLVERS.items():
        path = CASES / f"{name}.toml"
        sensors = [sensor["name"] for sensor in tomllib.loads(path.read_text(encoding="utf-8"))["sensor"]]
        columns = [f"{kind}_{sensor}" for kind in ("pressure", "elevation") for sensor in sensors]
        _write(name, ["time", *columns], *solve(path))
    _write("gradient", ["distance", "slope"], _gradient(6), _gradient(8))
