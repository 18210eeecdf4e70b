"""Stopping XLA from recomputing values.

XLA's CPU compiler takes complex arithmetic to be free and copies a per-mode formula into every per-pair loop that
reads it. Left alone, that makes the solver five times slower. `once` marks a value to be computed once and stored,
and `@stored` a function's results. Neither changes a number: read past them.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

from agw_jax.core.runtime.primitives import once

P = ParamSpec("P")
T = TypeVar("T")


def stored(function: Callable[P, T]) -> Callable[P, T]:
    """The function, with every array that it returns computed `once`."""

    @wraps(function)
    def storing(*arguments: P.args, **options: P.kwargs) -> T:
        return jax.tree.map(once, function(*arguments, **options))

    return storing
