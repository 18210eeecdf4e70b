"""Bands of frequencies and wavenumbers: what each solves for, how its work is shared out, and what that costs."""

import math
from typing import NamedTuple

import numpy as np
from jax.sharding import Mesh

from agw_jax.core.numerics import Band
from agw_jax.core.runtime.batching import Batching
from agw_jax.core.synthesis import Contour
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.planning import chunks, devices
from agw_jax.planning.contour import frequencies
from agw_jax.planning.floors import Costs, FloorChoice
from agw_jax.planning.strike.path import Path

_PART_WORK = 1e10
_MOST_PARTS = 40


class BandChoice(NamedTuple):
    """The plan's side of a `Band`. It is hashable."""

    floor: FloorChoice
    path: Path | None
    first: int  # of the contour's frequencies
    size: int
    batching: Batching = Batching(1)
    parts: int = 1  # in which a long run is done, so that it can show progress

    @property
    def wavenumbers(self) -> int:
        return self.path.size if self.path else 1

    @property
    def padded(self) -> tuple[int, int]:
        """The frequencies and the wavenumbers, with those that only fill a chunk."""
        return chunks.padded(self.batching, self.size, self.wavenumbers, self.parts)

    def costs(self, scenario: Scenario) -> Costs:
        patterns = np.size(scenario.sensors.y) if self.path else 0
        lifted = self.path is not None and self.path.height > 0
        return self.floor.costs(np.size(scenario.sensors.x), support(scenario.rupture).strips, patterns, lifted)

    def work(self, scenario: Scenario) -> float:
        """Complex multiplications."""
        costs = self.costs(scenario)
        return float(self.wavenumbers) * (self.size * costs.work + costs.setup_work)

    def shared(self, scenario: Scenario, mesh: Mesh | None, chunk: int | None) -> "BandChoice":
        """With its chunks on these devices."""
        costs, device = self.costs(scenario), devices.default_device(mesh)
        units = max(self.size // costs.least_chunk, self.wavenumbers // 4) // (mesh.size if mesh else 1)
        parts = (
            max(1, min(int(self.work(scenario) / _PART_WORK), _MOST_PARTS, units)) if device.platform == "cpu" else 1
        )
        batching = chunks.choose_batching(self.size, self.wavenumbers, costs, device, mesh, chunk, parts)
        return self._replace(batching=batching, parts=parts)

    def memory(self, scenario: Scenario) -> float:
        """Bytes on one device."""
        costs, batching, source = self.costs(scenario), self.batching, support(scenario.rupture)
        each = batching.chunk * costs.memory + costs.setup_memory + 150 * np.size(scenario.sensors.x) * self.padded[0]
        if self.path and source.buried is None:
            edges = 2 * source.strips if source.y_edges is None else np.size(source.y_edges)
            each += 48 * edges * np.size(scenario.sensors.y) * len(self.path.fading)
        return batching.strike_chunk * each

    def kept(self, scenario: Scenario) -> float:
        """Bytes of a response."""
        costs = self.costs(scenario)
        return costs.setup_memory + math.prod(self.padded) * costs.adjoint

    def describe(self, contour: Contour, one_of_several: bool) -> dict[str, str]:
        """Rows of the printed plan."""
        batching, (low, high) = self.batching, np.array([self.first, self.first + self.size]) / contour.period
        rows = {
            "band": f"{self.size} frequencies from {low:.3g} to {high:.3g} Hz" * one_of_several
        } | self.floor.describe()
        if self.path:
            k = np.real(self.path.wavenumber)
            rows["strike"] = f"{k.size} wavenumbers up to {k[-1]:.3g} /m" + ", above the real axis" * (
                self.path.height > 0
            )
        together = f" by {batching.strike_chunk} wavenumbers" * (batching.strike_chunk > 1)
        return rows | {"chunks": f"{batching.chunk} frequencies{together} at a time on {batching.devices} device(s)"}

    def arrays(self, contour: Contour) -> Band:
        count, size = self.padded
        omega = frequencies(contour._replace(frequencies=self.first + count))[self.first :]
        share = 1.0 * (np.arange(count) < self.size)
        return Band(omega, share, self.floor.basis(), self.path and self.path.arrays(size), self.first, self.batching)  # type: ignore[arg-type]
