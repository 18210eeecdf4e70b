"""The reference cases on slopes and on rock, and the error against them."""

from pathlib import Path

import numpy as np

import agw_jax as agw

from .harness import REFERENCE

SLOPES, ROCK = (sorted((REFERENCE / kind).glob("*.toml")) for kind in ("slopes", "rock"))
SPECFEM = REFERENCE / "outside" / "patch_2d.toml"


def errors(path: Path, signals: agw.Signals) -> dict[str, float]:
    """The error of each trace of the case's table, at its times. Beside the patches, `floor` is the yield."""
    scenario, stored = agw.load_scenario(path), np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    x, rupture = scenario.sensors.x[:, None], scenario.rupture
    beside = ~((rupture.left <= x) & (x <= rupture.right)).any(axis=1)
    traces = signals.columns() | {
        f"yield_{name}": np.asarray(signals.floor[i]) for i, name in enumerate(signals.names) if beside[i]
    }
    rows = np.rint(stored["time"] / scenario.time.step).astype(int)
    names = [name for name in stored.dtype.names if name in traces]
    return {
        name: float(np.linalg.norm(traces[name][rows] - stored[name]) / np.linalg.norm(stored[name])) for name in names
    }
