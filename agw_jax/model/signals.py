"""What the sensors record."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from agw_jax.core.accuracy import BEYOND
from agw_jax.errors import AccuracyWarning, ConvergenceError, InputError, suggest
from agw_jax.model.pytree import STATIC, known, register, require_untraced
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.scenario import Scenario

RESIDUAL_LIMIT = 1e-8
PLAIN_TOLERANCE = 1e-2  # what plain matching, which has no tolerance, is held to
TRACES = {
    "pressure": {"units": "Pa", "long_name": "dynamic pressure at a fixed point"},
    "elevation": {"units": "m", "long_name": "surface elevation above the sensor"},
    "gauge": {"units": "Pa", "long_name": "change of pressure that a gauge reads"},
    "floor": {"units": "m", "long_name": "rise of the floor under the sensor"},
}
ERROR = {"units": "1", "long_name": "estimated relative error of the worst trace"}


@register
@dataclass(frozen=True)
class Signals:
    """Low-passed traces at S sensors and T times. A pytree.

    Attributes:
        time: (T,) s.
        pressure: (S, T) Pa: −ρ ∂Φ/∂t at a fixed point, with the surface density.
        elevation: (S, T) m: the surface above each sensor.
        gauge: (S, T) Pa: what a real gauge reads: in water of the local density, and riding on the floor.
        residual: the worst relative residual of any root or solve. It should be under 1e-8, and is infinite if a
            trace is not finite.
        names: of the sensors.
        floor: (S, T) m: how far the floor under each sensor has risen, the rock's yield included. It is None in a
            stored result that does not hold it.
        cutoff: Hz, of the filter that the traces carry; None if that is not known.
        error: (S,) the estimated relative L2 error of each sensor's worst trace. It holds under `jax.jit` and
            `jax.vmap`, and is 1 or more where the plan does not suit at all. It is None in a stored result that does
            not hold it.
    """

    time: Array
    pressure: Array
    elevation: Array
    gauge: Array
    residual: Array
    names: tuple[str, ...] = field(metadata=STATIC)
    floor: Array = None  # type: ignore[assignment]
    cutoff: Array | None = None
    error: Array = None  # type: ignore[assignment]

    def columns(self, kinds: tuple[str, ...] = ("pressure", "elevation")) -> dict[str, np.ndarray]:
        """The traces under their names in `signals.csv`, such as "pressure_s1". A batch of runs is refused."""
        require_one_run(self)
        rows = {kind: np.asarray(getattr(self, kind)) for kind in kinds}
        return {f"{kind}_{name}": rows[kind][i] for kind in kinds for i, name in enumerate(self.names)}

    def records(self, *signals: str) -> list[Record]:
        """A `Record` of each of these signals at each sensor; by default "pressure" and "elevation".

        They say which filter they carry, so a fit need not find that out. A batch of runs is refused.
        """
        require_one_run(self)
        for kind in signals:
            if kind not in SIGNALS:
                raise InputError(f"{kind!r} is no signal that a record can hold. {suggest(str(kind), SIGNALS)}")
        time, cutoff = np.array(self.time), None if self.cutoff is None else float(self.cutoff)
        return [
            Record(name, time, trace, kind, cutoff=cutoff)
            for kind in signals or SIGNALS[:2]
            for name, trace in zip(self.names, np.array(getattr(self, kind)), strict=True)
        ]

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` on the axes sensor and time, with units. A batch of runs is refused."""
        import xarray

        require_one_run(self)
        traces = {kind: (("sensor", "time"), np.asarray(getattr(self, kind)), TRACES[kind]) for kind in held(self)}
        errors = {} if self.error is None else {"error": ("sensor", np.asarray(self.error), ERROR)}
        axes: dict[str, Any] = {"sensor": list(self.names), "time": ("time", np.asarray(self.time), {"units": "s"})}
        facts = {"residual": self.residual, "cutoff": self.cutoff}
        return xarray.Dataset(
            traces | errors, axes, {name: float(value) for name, value in facts.items() if value is not None}
        )


def held(signals: Signals) -> tuple[str, ...]:
    """The kinds of trace that it has."""
    return tuple(kind for kind in ("pressure", "elevation", "gauge", "floor") if getattr(signals, kind) is not None)


def refuse_batch(name: str, field: str, shape: tuple[int, ...]) -> NoReturn:
    raise InputError(
        f"{name}.{field} has shape {shape}, so this is a batch, as from jax.vmap, and one run is needed here."
        f" Take run i with jax.tree.map(lambda a: a[i], {name})."
    )


def require_one_run(signals: Signals, scenario: Scenario | None = None) -> None:
    """Refuse a batch, whose members would be taken for sensors; and the signals of other sensors than a scenario's."""
    if not isinstance(signals, Signals):
        raise InputError(f"signals is a {type(signals).__name__}. Give what agw_jax.simulate returns.")
    require_untraced(signals, "Saving, drawing or fitting signals")
    wanted = len(signals.names), np.size(signals.time)
    for name, rank in *((kind, 2) for kind in held(signals)), ("time", 1), ("residual", 0), ("error", 1):
        if len(shape := np.shape(getattr(signals, name))) > rank:
            refuse_batch("signals", name, shape)
    for kind in held(signals):
        if (shape := np.shape(getattr(signals, kind))) != wanted:
            raise InputError(
                f"signals.{kind} has shape {shape}, but its names and times call for {wanted}. Cut them all alike."
            )
    if signals.error is not None and (shape := np.shape(signals.error)) != wanted[:1]:
        raise InputError(
            f"signals.error has shape {shape}, but there are {wanted[0]} names. Cut it alike, or set it to None."
        )
    if scenario is not None and len(scenario.sensors.labels) != wanted[0]:
        raise InputError(
            f"The signals are of {wanted[0]} sensors, and the scenario has {len(scenario.sensors.labels)}."
            " Give the scenario that they were solved for."
        )


def warn_of_error(signals: Signals, tolerance: float | None, stacklevel: int) -> None:
    """Warn if the estimated error exceeds the tolerance, unless it is traced and cannot be seen."""
    errors = known(signals.error)
    if errors is None or not (missed := np.sum(errors > (tolerance or PLAIN_TOLERANCE))):
        return
    where = f"sensor {signals.names[errors.argmax()]!r}" + f" and {missed - 1} more" * bool(missed > 1)
    if errors.max() >= BEYOND or tolerance is None:
        message = f"The plan does not suit the traces at {where}. Make a new plan with agw_jax.plan(scenario)."
    else:
        message = (
            f"The estimated error exceeds the tolerance of {tolerance:g} at {where}, and reaches {errors.max():.1e}."
            " Make a plan for this scenario with a smaller tolerance, or measure the error with a convergence check."
        )
    warnings.warn(message, AccuracyWarning, stacklevel + 1)


def require_solved(residual: ArrayLike, *arrays: ArrayLike) -> None:
    """Raise `ConvergenceError` for a bad result, unless it is traced and cannot be seen."""
    values = [known(array) for array in (residual, *arrays)]
    if any(value is not None and not np.isfinite(value).all() for value in values):
        raise ConvergenceError(
            "The result is not finite. Check the scenario for extreme values, and that the plan was made for it."
        )
    if values[0] is not None and values[0].max() > RESIDUAL_LIMIT:
        raise ConvergenceError(
            f"The equations were solved only to {values[0].max():.0e}. Look for extreme values, such as a tiny"
            " ocean.gravity, or steps or vertices that are far closer than the sea is deep; and check that the plan"
            " was made for this scenario."
        )
