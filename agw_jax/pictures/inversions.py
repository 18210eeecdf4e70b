"""Sensitivities, fits and posteriors."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from agw_jax.errors import InputError
from agw_jax.pictures.style import ACCENT, DATA, MODEL, UNITS, panels, thin, title

if TYPE_CHECKING:
    from agw_jax.inversion.gridded.bayes import LinearInversion
    from agw_jax.inversion.gridded.forecast import Posterior
    from agw_jax.inversion.misfit import Comparison
    from agw_jax.inversion.results import Fit
    from agw_jax.inversion.sensitivity import Sensitivities
    from agw_jax.inversion.slip.result import SlipFit


def sensitivity_figure(found: "Sensitivities", signal: str = "pressure") -> Figure:
    """The derivative of one signal by each parameter (rows) at each sensor (columns): up to 12 by 4 of them."""
    rows, note = thin(len(found.parameters), "parameters")
    columns, other = thin(len(found.sensors), most=4)
    figure, grid = panels(rows.size, columns.size, height=1.2, width=3.4, sharex=True)
    for line, row in zip(grid, rows, strict=True):
        slopes, name = found.of(signal, found.parameters[row]), found.parameters[row]
        for axes, column in zip(line, columns, strict=True):
            axes.plot(found.time, slopes[column], color=MODEL, linewidth=0.6)
            axes.set_xlim(0, found.time[-1])
            title(axes, f"{name} at {found.sensors[column]}")
        line[0].set_ylabel(f"{'m' if signal == 'elevation' else 'Pa'} per {found.units[row]}")
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
    figure.suptitle(", ".join(filter(None, (f"Sensitivity of the {signal}", note, other))))
    return figure


def fit_figure(fit: "Fit | SlipFit | Comparison") -> Figure:
    """Up to 12 of the records in grey, under the model in blue, with the residual in red, all filtered to the band.

    The misfits are those of the traces shown. Where the filter tapers them, they are shaded. For
    slip, a dashed line is what the other sensors alone predict.
    """
    from agw_jax.inversion.observations.band import LowPass, loud_below
    from agw_jax.inversion.observations.observed import in_band, overall, relative_misfit

    if not hasattr(fit, "predictions"):
        raise InputError(f"fit is a {type(fit).__name__}. Give a Fit, a SlipFit, or what Misfit.compare returns.")
    shown, note = thin(len(fit.records), "records")
    columns, left_out, misfits = 1 + (shown.size > 3), getattr(fit, "left_out_predictions", None), []
    figure, grid = panels(-(-shown.size // columns), columns, height=1.7, width=5.0 if columns > 1 else 8.0)
    for axes, index in zip(grid.T.flat, shown, strict=False):
        record, others = fit.records[index], [left_out[index]] if left_out else []
        low_pass = LowPass(record.time, fit.band, loud_below(record))
        data, model, *alone = in_band(record, fit.band, fit.predictions[index], *others, low_pass=low_pass)
        unit, scale = UNITS[record.signal]
        gaps = np.flatnonzero(np.diff(record.time) > 6 * np.median(np.diff(record.time))) + 1
        time = np.insert(record.time, gaps, np.nan)
        curves = (
            ("record", data, "-", DATA, 1.8),
            ("model", model, "-", MODEL, 0.7),
            ("residual", data - model, "-", ACCENT, 0.5),
            *(("model without this sensor", values, "--", MODEL, 0.7) for values in alone),
        )
        for label, values, style, colour, width in curves:
            axes.plot(time, scale * np.insert(values, gaps, np.nan), style, color=colour, linewidth=width, label=label)
        faded = low_pass.in_time(low_pass(np.ones((record.time.size, 1))))[:, 0] < 0.9
        shade = {"transform": axes.get_xaxis_transform(), "color": "0.92", "linewidth": 0, "zorder": 0}
        axes.fill_between(record.time, 0, 1, where=np.convolve(faded, [1, 1, 1], "same") > 0, label="tapered", **shade)
        axes.set(xlabel="time (s)", ylabel=f"{record.signal} ({unit})")
        misfits.append(relative_misfit(data, model))
        title(axes, f"{record.sensor[:40]}: misfit {misfits[-1]:.3g}")
    for axes in grid.T.flat[shown.size :]:
        axes.set_visible(False)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    heading = f"Misfit {overall(misfits):.3g} up to {fit.band:.3g} Hz"
    figure.suptitle(", ".join(filter(None, (heading, "NOT converged" * (not getattr(fit, "converged", True)), note))))
    return figure


def progress_figure(fit: "Fit") -> Figure:
    """How the misfit fell as the band widened, and the correlations of the result."""
    figure, ((left, right),) = panels(1, 2, height=3.4)
    band, misfit = fit.history.T
    steps = 1 + np.arange(band.size)
    left.semilogy(
        np.r_[0, steps], np.maximum(np.r_[fit.initial_misfit, misfit], 1e-12), "o-", color=MODEL, markersize=3
    )
    left.set(xlabel="iteration", ylabel="misfit in the band (blue)")
    left.xaxis.get_major_locator().set_params(integer=True)
    twin = left.twinx()
    twin.step(np.r_[steps, band.size + 0.5], np.r_[band, fit.band], where="mid", color=ACCENT, linewidth=1)
    twin.set(ylabel="band (Hz; red)", yscale="log")
    image = right.imshow(fit.correlation, cmap="RdBu_r", vmin=-1, vmax=1)
    ticks = thin(len(fit.parameters))[0]
    names = [fit.parameters[i].split(".", 1)[-1] for i in ticks]
    right.set_xticks(ticks, names, rotation=45, ha="right", parse_math=False)
    right.set_yticks(ticks, names, parse_math=False)
    figure.colorbar(image, ax=right, label="correlation")
    return figure


def _banded(axes: Any, x: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> None:
    axes.fill_between(
        x, mean - 1.96 * spread, mean + 1.96 * spread, color=MODEL, alpha=0.25, linewidth=0, label="95% band"
    )
    axes.plot(x, mean, color=MODEL, linewidth=1, label="posterior mean")


def posterior_figure(inversion: "LinearInversion", posterior: "Posterior") -> Figure:
    """The floor's mean velocity, its final uplift, and the forecast at up to 4 places, in that order in `.axes`."""
    places = thin(inversion.forecast_x.size, most=4)[0]
    figure, grid = panels(2 + places.size, 1, height=2.0, width=8.0)
    motion, final, *forecasts = grid[:, 0]
    x, time = posterior.rupture.x_edges / 1e3, posterior.rupture.time
    speed = posterior.mean / np.diff(time)[:, None]
    limit = np.abs(speed).max() or 1.0
    image = motion.pcolormesh(x, time, speed, cmap="RdBu_r", vmin=-limit, vmax=limit)
    motion.set(xlabel="x (km)", ylabel="time (s)")
    figure.colorbar(image, ax=motion, label="floor velocity (m/s)")
    _banded(final, (x[1:] + x[:-1]) / 2, posterior.uplift, posterior.uplift_spread)
    final.set(xlabel="x (km)", ylabel="final uplift (m)", xlim=(x[0], x[-1]))
    for axes, place in zip(forecasts, places, strict=True):
        _banded(axes, posterior.time, posterior.forecast[place], posterior.forecast_spread[place])
        axes.axvspan(
            0, max(channel.time[-1] for channel in inversion.channels), color="0.9", zorder=0, label="records used"
        )
        axes.set(xlabel="time (s)", ylabel="elevation (m)", xlim=(0, posterior.time[-1]))
        title(axes, f"forecast at x = {inversion.forecast_x[place] / 1e3:.4g} km")
    figure.axes[-2].legend(loc="upper left", fontsize="small")
    if posterior.status == "unexplained":
        figure.suptitle("The model does NOT explain the records")
    return figure
