"""An inversion in your own optax loop. `Misfit` does the filtering, the whitening and the widening of the band."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import optax
from _common import options, small_scenario
from matplotlib.figure import Figure

import agw_jax as agw

arguments = options(__doc__)
truth = small_scenario()
misfit = agw.Misfit(truth, agw.simulate(truth).records("pressure"))
response = agw.response(truth)  # only the rupture will change, so solve the sea once


def loss(logs, band, response):
    """Logarithms keep the parameters positive and of order one. `misfit` would take a whole scenario too."""
    uplift, rise_time, width = jnp.exp(logs)
    return misfit(response(replace(truth.rupture, uplift=uplift, rise_time=rise_time, right=1e3 * width)), band)


steps = 80 if arguments.small else 150  # in each band
optimiser = optax.adam(optax.cosine_decay_schedule(0.05, steps), b2=0.95)


@jax.jit
def step(logs, state, band, response):
    value, slope = jax.value_and_grad(loss)(logs, band, response)  # the band is traced, so this compiles once
    change, state = optimiser.update(slope, state)
    return optax.apply_updates(logs, change), state, value


logs, losses = jnp.log(jnp.array([0.6, 16.0, 30.0])), []
for band in misfit.bands:
    state = optimiser.init(logs)
    for _ in range(steps):
        logs, state, value = step(logs, state, band, response)
        losses.append(value)
print("uplift {:.3f} m, rise time {:.2f} s and width {:.2f} km; the truth is 1, 10 and 20".format(*jnp.exp(logs)))

figure = Figure(figsize=(6, 3.5), layout="constrained")
figure.add_subplot(xlabel=f"step, with a wider band after every {steps}", ylabel="χ²/2").semilogy(losses)
figure.savefig(arguments.output / "own_loop.png", dpi=110)
