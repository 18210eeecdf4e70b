"""The misfit of a scenario to records, as a function that JAX can transform."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.numerics import Numerics
from agw_jax.errors import InputError
from agw_jax.files.stored.netcdf import as_xarray
from agw_jax.inversion.model import put_off
from agw_jax.inversion.observations.band import choose_band, widening
from agw_jax.inversion.observations.observed import misfits_of, observe, overall
from agw_jax.inversion.observations.records import Noise, RecordsLike
from agw_jax.inversion.observations.sampling import can_sample, stencils
from agw_jax.inversion.results import by_name, record_variables
from agw_jax.model.checks import check_scenario, refuse
from agw_jax.model.pytree import floats, known, require_untraced
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.scenario import Scenario, Time
from agw_jax.model.signals import RESIDUAL_LIMIT, Signals, require_solved
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.lowering import motion_of, sea_of
from agw_jax.solving.simulation import checked_plan, judged


@Jitted
def _solve(scenario: Scenario, numerics: Numerics, lead: Array) -> tuple[Array, Array]:
    traces, residual = transform.simulate(
        sea_of(scenario, numerics.reach), put_off(motion_of(scenario), lead), numerics
    )
    return traces.value, judged(traces.value, residual)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A model beside records, with no fit, from `Misfit.compare`. Print it, or draw it with `pictures.fit_figure`.

    Attributes:
        records, predictions: the samples used, and the model's values there.
        band: Hz, up to which they are compared.
    """

    records: list[Record]
    predictions: list[np.ndarray]
    band: float

    @property
    def misfits(self) -> dict[str, float]:
        """‖model − data‖ / ‖data‖ in the band, by record."""
        return by_name(self.records, misfits_of(self.records, self.predictions, self.band))

    @property
    def misfit(self) -> float:
        """Their rms."""
        return overall(misfits_of(self.records, self.predictions, self.band))

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` on the axes record and time."""
        misfits = misfits_of(self.records, self.predictions, self.band)
        return as_xarray(record_variables(self.records, self.predictions, misfit=misfits), {"band": self.band})

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.records)} record(s), misfit {self.misfit:.3g} up to {self.band:.3g} Hz>"

    def __str__(self) -> str:
        width = max(len(record.name) for record in self.records)
        lines = (f"  {name:{width}}  {value:.3g}" for name, value in self.misfits.items())
        return "\n".join([f"Misfit {self.misfit:.3g}, up to {self.band:.3g} Hz.", *lines])


class Misfit:
    """Half the χ² of a scenario against records, filtered and whitened as in `fit`.

    Make it outside `jax.jit`. Then `misfit(scenario, band)` is a pure function, for `jit`, `grad` and `vmap`.

    Args:
        scenario: one near those that it will be called with, for the plan.
        records, window, tolerance, mesh: as for `fit`.
        noise: as for `fit`, but it is never raised. Where none is stated, it is a tenth of the record's rms.
        band: Hz, the widest. By default the whole band if the records say that they carry the scenario's filter, and
            otherwise 0.6 × time.cutoff.
        delays: as for `fit`, but only fixed ones.

    Attributes:
        bands: (B,) Hz: those to go through in turn, from waves that no start can be a cycle off to the widest.
        records: the samples used.
    """

    def __init__(
        self, scenario: Scenario, records: RecordsLike, *, window: Any = None, noise: Noise = None,
        band: float | None = None, delays: Any = None, tolerance: float | None = None, mesh: Any = None,
    ) -> None:  # fmt: skip
        check_scenario(scenario)
        observations = observe(scenario, records, window, noise, delays)
        if observations.delays.deviations.size:
            raise InputError("A Misfit takes only fixed delays. Give seconds by sensor, or use fit to leave them free.")
        self.records, self._time, self._sensors = observations.records, scenario.time, scenario.sensors.labels
        self._top = choose_band(self.records, scenario.time.cutoff, band)
        self.bands, self._observations = widening(self.records, self._top), observations
        time, self._lead = observations.sampling(scenario.time.cutoff)
        self._plan = planning.plan(replace(scenario, time=time), tolerance, mesh=mesh)

    def __repr__(self) -> str:
        return f"<Misfit: {len(self.records)} record(s), {self.bands.size} band(s) up to {self._top:.3g} Hz>"

    @property
    def _takes_signals(self) -> bool:
        return all(can_sample(self._time, times) for times in self._observations.model_times())

    def _require_same(self, names: tuple[str, ...], cutoff: Any) -> None:
        if cutoff is not None and np.any(cutoff != self._time.cutoff):
            raise InputError(f"The misfit was made for a cutoff of {self._time.cutoff:g} Hz. Keep it, or make another.")
        if names != self._sensors:
            raise InputError(f"The misfit was made for the sensors {self._sensors!r:.80}. Keep them, or make another.")

    def _traces(self, model: Scenario | Signals) -> tuple[Any, Any, Time, float]:
        """Traces (signal, S, T), the solver's residual, their sampling, and the seconds by which they are put off."""
        if isinstance(model, Signals):
            self._require_same(model.names, None if model.cutoff is None else known(model.cutoff))
            if np.shape(model.pressure) != (len(self._sensors), self._time.samples):
                raise InputError(f"The signals are not one run at {self._time}. Give such a run, or the scenario.")
            if not self._takes_signals:
                raise InputError(
                    "The signals cannot be read at the records' times, less any delays. Give the scenario instead;"
                    f" or cover those times, with a time.step of {0.125 / self._time.cutoff:.3g} s or less."
                )
            return [getattr(model, kind) for kind in SIGNALS], model.residual, self._time, 0.0
        if not isinstance(model, Scenario):
            raise InputError(f"The model is a {type(model).__name__}. Give a Scenario, or its Signals.")
        check_scenario(model)
        self._require_same(model.sensors.labels, model.time.cutoff)
        model = replace(model, time=self._plan.time)
        traces, residual = _solve(model, planning.numerics_of(checked_plan(model, self._plan)), np.array(self._lead))
        require_solved(residual)
        return traces, residual, self._plan.time, self._lead

    def _predictions(self, model: Scenario | Signals) -> list[Array]:
        (traces, residual, time, lead), observations, found = self._traces(model), self._observations, []
        solved = jax.lax.select(residual <= RESIDUAL_LIMIT, 1.0, np.nan)
        for (kind, sensor), times in zip(observations.rows(self._sensors), observations.model_times(), strict=True):
            indices, weights = stencils(times + lead, time.step, time.samples)
            found.append(solved * jnp.sum(jnp.asarray(traces[kind][sensor])[indices] * weights, axis=1))
        return found

    def compare(self, model: Scenario | Signals) -> Comparison:
        """The model's values at the records' times, and their misfits in the widest band. It cannot be traced."""
        require_untraced(model, "Misfit.compare")
        return Comparison(self.records, jax.device_get(self._predictions(model)), self._top)

    def residuals(self, model: Scenario | Signals, band: Any = None) -> Array:
        """(M,): model minus data in the band, in units of the noise. They are NaN if the model was not solved.

        Args:
            model: a scenario; or `Signals` at its own sensors and time, such as a `Response` gives with no solve.
            band: Hz, up to the last of `bands`, which is the default. It may be traced.
        """
        band = self._top if band is None else floats(band, "band")
        if np.ndim(band):
            raise InputError(f"band has shape {np.shape(band)}. Give one of the misfit's bands, or use jax.vmap.")
        remedy = f"Give hertz up to {self._top:.6g}, or make the misfit with a wider band."
        refuse("band", band, lambda a: ~((a > 0) & (a <= self._top * (1 + 1e-6))), remedy)
        filters, levels = self._observations.filters(self._top), self._observations.first_levels
        rows = zip(self._predictions(model), self.records, filters, levels, strict=True)
        return jnp.concatenate([f((model - r.values)[:, None], band)[:, 0] / level for model, r, f, level in rows])

    def __call__(self, model: Scenario | Signals, band: Any = None) -> Array:
        """Half the sum of the squares of the `residuals`: minus the log of the likelihood, but for a constant."""
        return jnp.sum(self.residuals(model, band) ** 2) / 2
