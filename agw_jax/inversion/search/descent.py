"""One round of an optax optimiser, in coordinates in which the misfit is a round bowl of radius one."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from agw_jax.inversion.search.objective import Steps

Height = tuple[float, Callable[[], np.ndarray]]  # the loss, and how to get its gradient


class _WantsLoss(Exception):
    """The optimiser calls the loss itself, as a line search does."""


@cache
def default_optimiser() -> Any:
    """L-BFGS. The coordinates make its first step that of Gauss and Newton, so it needs no line search of its own."""
    return optax.lbfgs(scale_init_precond=False, linesearch=None)


@cache
def _compiled_update(optimiser: Any) -> Callable[..., Any]:
    def refuse(_: Any) -> None:
        raise _WantsLoss

    return jax.jit(
        lambda grad, state, x, value: optimiser.update(grad, state, x, value=value, grad=grad, value_fn=refuse)
    )


def _update(
    optimiser: Any, evaluate: Callable[[np.ndarray], Height], grad: np.ndarray, state: Any, x: np.ndarray, value: float
) -> Any:
    try:
        return _compiled_update(optimiser)(grad, state, x, value)
    except _WantsLoss:
        pass

    # Run the line search's loop in Python, so that it calls the compiled model instead of compiling copies of it.
    @jax.custom_vjp
    def loss(point: jax.Array) -> jax.Array:
        with jax.disable_jit(False):
            return jnp.asarray(evaluate(np.asarray(point))[0])

    def forward(point: jax.Array) -> tuple[jax.Array, jax.Array]:
        with jax.disable_jit(False):
            height, slope = evaluate(np.asarray(point))
            return jnp.asarray(height), jnp.asarray(slope() if np.isfinite(height) else np.zeros(point.shape))

    loss.defvjp(forward, lambda slope, weight: (weight * slope,))
    with jax.disable_jit():
        here, slope = jnp.asarray(x), jnp.asarray(grad)
        return optimiser.update(slope, state, here, value=jnp.asarray(value), grad=slope, value_fn=loss)


def descend(
    evaluate: Callable[[np.ndarray], Steps[Height]], finish: Callable[[Steps[Height]], Height], gradient: np.ndarray,
    optimiser: Any, tick: Callable[[], None],
) -> Steps[None]:  # fmt: skip
    """Take a few steps from the origin, where the loss is zero and has this gradient.

    `evaluate` keeps the best point, and `finish` runs it at once, for a line search. A step that ends higher is
    shortened for the default optimiser, and only where the loss is not finite for any other, since those with momentum
    climb on purpose.
    """
    own = optimiser is None
    steps = 3 if own else 40
    optimiser = default_optimiser() if own else optimiser
    x, value = np.zeros_like(gradient), 0.0
    state = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=jnp.result_type(leaf)), optimiser.init(jnp.asarray(x)))
    for step in range(steps):
        change, state = _update(optimiser, lambda at: finish(evaluate(at)), gradient, state, x, value)
        change = np.asarray(change)
        if own:
            change = change / max(1.0, float(np.linalg.norm(change)) / 2)
        for _ in range(1 if own and step else 8):
            trial, slope = yield from evaluate(x + change)
            if trial < (value if own else np.inf):
                break
            change = change / 3
        else:
            return
        tick()
        x, value = x + change, trial
        # Where the bowl was as deep as its curvature predicted, there is nothing more to find in it.
        if step == steps - 1 or (own and abs(value + 0.5) < 0.1):
            return
        gradient = slope()
        if np.linalg.norm(gradient) < (0.1 if own else 0.02):
            return
