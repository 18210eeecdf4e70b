"""Marking a value that XLA must store, where it would rather compute it again in every loop that reads it."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from agw_jax.core.runtime import CHUNK


def _opaque_call(context: Any, value: Any, costly: bool) -> Any:
    """Lower to an identity function that may not be inlined."""
    from jax.extend.mlir import ir
    from jax.extend.mlir.dialects import func

    module = context.module_context
    name = "once_" + "".join(filter(str.isalnum, str(value.type)))
    if name not in module.symbol_table:
        with ir.InsertionPoint(module.module.body):
            identity: Any = func.FuncOp(name, ([value.type], [value.type]), visibility="private")  # type: ignore[call-arg]
        with ir.InsertionPoint(identity.add_entry_block()):
            func.ReturnOp(list(identity.arguments))
        module.symbol_table.insert(identity)
    call = func.CallOp([value.type], name, [value])
    call.attributes["mhlo.frontend_attributes"] = ir.DictAttr.get({"inlineable": ir.StringAttr.get("false")})
    return call.results


def _batched(mapped: Any, operands: tuple[Array], axes: tuple[Any], costly: bool) -> tuple[Array, int | None]:
    (value,), (axis,) = operands, axes
    if (
        axis is None
        or not costly
        or mapped.name != CHUNK
        or mapped.size < 4
        or value.shape[-1] >= 64
        and axis < value.ndim - 1
    ):
        return _once.bind(value, costly=costly), axis
    return jnp.moveaxis(_once.bind(jnp.moveaxis(value, axis, -1), costly=False), -1, 0), 0


def _transposed(cotangent: Any, _: Any, costly: bool) -> list[Any]:
    return [cotangent if isinstance(cotangent, ad.Zero) else once(cotangent)]


_once = Primitive("once")
_once.def_impl(lambda value, costly: value)
_once.def_abstract_eval(lambda value, costly: value)
ad.deflinear2(_once, _transposed)
batching.fancy_primitive_batchers[_once] = _batched
mlir.register_lowering(_once, mlir.lower_fun(lambda value, costly: lax.optimization_barrier(value), False))
if jax.__version_info__ < (0, 12):  # until then the CPU compiler drops barriers before it fuses
    mlir.register_lowering(_once, _opaque_call, platform="cpu")


def once(value: Array, costly: bool = False) -> Array:
    """The value, which XLA must store, as it must its derivatives.

    A `costly` one is stored with a chunk's axis innermost: XLA vectorises only a long last axis.
    """
    return _once.bind(value, costly=costly)
