"""Running a function of one frequency or wavenumber over them all, in bounded memory."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.sharding import Mesh

from agw_jax.core.runtime import CHUNK
from agw_jax.core.sweep import FACTORS


class Batching(NamedTuple):
    """How much is solved at once on each device of a 1-D `mesh`, which shares out wavenumbers or else frequencies."""

    chunk: int  # frequencies
    mesh: Mesh | None = None
    keep_factors: bool = False  # for a gradient, which otherwise makes them again
    strike_chunk: int = 1  # wavenumbers
    shares_strike: bool = False
    hoists: bool = True  # whether the compilers may move work out of the loop over frequencies

    @property
    def devices(self) -> int:
        return self.mesh.size if self.mesh else 1


def _in_chunks(arguments: Any, size: int) -> Any:
    """The plan pads to whole chunks, since a remainder would compile a second copy."""
    return jax.tree.map(lambda a: a.reshape(len(a) // size, size, *a.shape[1:]), arguments)


def _checkpoint(function: Callable[..., Any], keep_factors: bool) -> Callable[..., Any]:
    kept = jax.checkpoint_policies.save_only_these_names(FACTORS) if keep_factors else None
    return jax.checkpoint(function, prevent_cse=False, policy=kept)


def _solved_again(function: Callable[..., Any], keep_factors: bool) -> Callable[[Any], Any]:
    """The function of a chunk of arguments. A gradient solves each chunk again instead of keeping them all."""
    # The inner jit only makes tracing faster.
    return _checkpoint(lambda chunk: jax.vmap(jax.jit(function), axis_name=CHUNK)(*chunk), keep_factors)


def _map_in_place(solve: Callable[[Any], Any], chunks: Any, keep_factors: bool) -> Any:
    """`lax.map` with nothing hoisted out of it, where each conversion and mask would be one more kernel to compile.

    The attribute tells XLA so, on the loop alone. JAX hoists nothing from inside two checkpoints.
    """

    def unmarked(chunk: Any) -> Any:
        with set_xla_metadata(_xla_disable_loop_instr_hoisting=None):
            return solve(chunk)

    with set_xla_metadata(_xla_disable_loop_instr_hoisting=True):
        return lax.map(_checkpoint(unmarked, keep_factors), chunks)


def map_chunks(
    function: Callable[..., Any], size: int, *arguments: Any, keep_factors: bool = False, hoists: bool = True
) -> Any:
    """`jax.vmap(function)(*arguments)`, `size` at a time."""
    solve, chunks = _solved_again(function, keep_factors), _in_chunks(arguments, size)
    done = lax.map(solve, chunks) if hoists else _map_in_place(solve, chunks, keep_factors)
    return jax.tree.map(lambda a: lax.collapse(a, 0, 2), done)


def sum_chunks(function: Callable[..., Any], size: int, zero: Any, *arguments: Any) -> Any:
    """Like `map_chunks`, for a function that gives a term and a residual: their sum from `zero`, and the worst."""
    solve = _solved_again(function, False)

    def add(total: Any, chunk: Any) -> tuple[Any, Any]:
        terms, residuals = solve(chunk)
        return jax.tree.map(lambda whole, part: whole + part.sum(axis=0), total, terms), jnp.max(residuals)

    total, residuals = lax.scan(add, zero, _in_chunks(arguments, size))
    return total, residuals.max()
