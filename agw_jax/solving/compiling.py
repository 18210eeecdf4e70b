"""`jax.jit` with the compiler options that suit this solver, which JAX allows only on the outermost call."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np


def cpu_options(level: int = 1) -> dict[str, Any]:
    """Options that shorten compiling on a CPU. Those that the user has set in XLA_FLAGS are left alone.

    LLVM's optimisation `level` 1 runs as fast as its default. Level 0 compiles in half the time and runs at a fifth.
    """
    options: dict[str, Any] = {"xla_backend_optimization_level": level}
    if jax.__version_info__ < (0, 11):  # these still have the earlier code generator, which is quicker
        options["xla_cpu_use_fusion_emitters"] = False
    return {name: value for name, value in options.items() if name not in os.environ.get("XLA_FLAGS", "")}


def compiler_options(level: int = 1) -> dict[str, Any]:
    """`cpu_options`, where JAX runs on a CPU."""
    return cpu_options(level) if jax.default_backend() == "cpu" else {}


def is_traced(arguments: Any) -> bool:
    """Whether JAX is tracing the caller or any of these values."""
    probe = jax.device_put(np.zeros(()))
    return any(isinstance(leaf, jax.core.Tracer) for leaf in (probe, *jax.tree.leaves(arguments)))


class Jitted:
    """A jitted function that uses `compiler_options` when nothing is tracing it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._nested = function, jax.jit(function)
        functools.update_wrapper(self, function)

    @functools.cached_property
    def _outermost(self) -> Callable[..., Any]:
        return jax.jit(self._function, compiler_options=compiler_options())

    def compile(self, *arguments: Any, level: int = 1) -> Callable[..., Any]:
        """The program for arguments of these shapes, at an optimisation `level` of `cpu_options`."""
        return jax.jit(self._function, compiler_options=compiler_options(level)).lower(*arguments).compile()

    def __call__(self, *arguments: Any) -> Any:
        return (self._nested if is_traced(arguments) else self._outermost)(*arguments)
