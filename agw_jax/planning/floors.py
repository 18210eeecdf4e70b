"""All that the plan asks of a kind of floor."""

from typing import Any, NamedTuple, Protocol

from agw_jax.core.seam import Basis
from agw_jax.core.synthesis import Contour
from agw_jax.model.scenario import Scenario
from agw_jax.planning.strike.path import Path

ONLY_ONE_BURIED = "Of the plan and the scenario, only one has a source that acts in the rock."


class Costs(NamedTuple):
    """Estimates for one wavenumber along the strike. Work counts complex multiplications, and memory bytes."""

    work: float  # for each frequency
    setup_work: float
    memory: float  # for each frequency of a chunk
    setup_memory: float
    factors: float  # bytes for each frequency, that a gradient may keep
    adjoint: float  # bytes for each frequency, that a `Response` keeps
    remedy: str  # what would lower them
    least_chunk: int = 8  # frequencies that make good use of a CPU
    small_kernels: bool = False  # whether a frequency's work is hundreds of those, so that compiling them is the cost
    chunk_bytes: float = 8e6  # of a chunk on a CPU: about what stays in cache


class ContourLimits(NamedTuple):
    """What a floor's solver needs of the contour."""

    damping: float  # 1/s: the most that it can take
    precursor: float  # s: the time in which what its errors put before the start grows by a factor of e
    dwarfing: float = 1e6  # over the tolerance, how much what wraps round is damped: a late wave can dwarf a trace
    spare: bool = True  # whether the filter's ringing and its band are kept far below the tolerance


class Assurance(NamedTuple):
    """What the estimate of the error must take on trust of a floor's solver."""

    error: float  # that is expected of what gives no estimate of its own
    depth: float  # how many times as long sound may take to cross the deepest water
    speed: float  # how many times as fast the fastest wave may be


class FloorChoice(Protocol):
    """How one sea is discretised. It is hashable."""

    @property
    def functions(self) -> int:
        """How many functions of depth are solved for at every frequency."""

    def basis(self) -> Basis:
        """The arrays that the core needs."""

    def describe(self) -> dict[str, str]:
        """Rows of the printed plan."""

    def costs(self, sensors: int, strips: int, patterns: int, lifted: bool) -> Costs:
        """For so many sensors, strips and patterns along the strike: none in 2-D. A `lifted` k_y is complex."""

    def strike(self, scenario: Scenario, tolerance: float, contour: Contour | None, slack: float) -> Path | None:
        """The sum along the strike, if it needs one: see `choose_strike`."""

    def for_source(self, scenario: Scenario) -> "FloorChoice":
        """With the same adjoint fields, for the source of a scenario with known values."""

    def with_source_of(self, other: Any) -> "FloorChoice":
        """The same for a band's choice, from what the whole's has become."""

    def contour_limits(self, scenario: Scenario) -> ContourLimits: ...

    def assurance(self, tolerance: float | None) -> Assurance: ...

    def finer(self, scenario: Scenario, tolerance: float) -> "FloorChoice":
        """A choice for this tolerance that is finer than this one in every respect."""

    def mismatch(self, scenario: Scenario) -> str | None:
        """Why the scenario, whose values may be traced, has other shapes than those planned for."""

    def unreached(self, scenario: Scenario) -> str | None:
        """Why a sensor or a strip, with known values, cannot be solved for at all."""

    def strains(self, scenario: Scenario, tolerance: float | None, same_sea: bool) -> list[str]:
        """How the scenario's values have left the range that this choice serves."""
