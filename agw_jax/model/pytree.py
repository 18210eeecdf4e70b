"""Frozen dataclasses that are pytrees and that tidy what they are given."""

import dataclasses
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax.errors import InputError

T = TypeVar("T")
STATIC = {"static": True}


def register(cls: type[T]) -> type[T]:
    """Make a dataclass a pytree. Rebuilding skips `__post_init__`, since JAX puts anything in the leaves."""
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    static = [f.name for f in fields if f.metadata.get("static")]
    leaves = [f.name for f in fields if f.name not in static]

    def flatten(record: T) -> tuple[list[Any], tuple[Any, ...]]:
        children = [(jax.tree_util.GetAttrKey(name), getattr(record, name)) for name in leaves]
        return children, tuple(getattr(record, name) for name in static)

    def rebuild(fixed: tuple[Any, ...], children: Any) -> T:
        record = object.__new__(cls)
        vars(record).update(zip(static + leaves, (*fixed, *children), strict=True))
        return record

    jax.tree_util.register_pytree_with_keys(cls, flatten, rebuild)
    return cls


def refuse_disguised(value: Any, name: str) -> None:
    """NumPy would read true as 1 among numbers, and would use whatever lies under a mask."""
    if isinstance(value, jax.Array):
        return
    for entry in jax.tree.leaves(value):
        if type(entry) is float or type(entry) is int:
            continue
        if np.ma.is_masked(entry):
            raise InputError(
                f"{name} has masked entries, which hold no value. Fill them in, or leave those points out."
            )
        if isinstance(entry, bool) or getattr(entry, "dtype", None) == np.bool_:
            raise InputError(f"{name} holds true or false where a number belongs. Write the number, in SI.")


def floats(value: Any, name: str) -> Any:
    """A float64 array from numbers, lists or arrays, traced or not. None stays None."""
    if value is None:
        return None
    refuse_disguised(value, name)
    if arrays := [leaf for leaf in jax.tree.leaves(value) if isinstance(leaf, jax.Array)]:
        if any(map(jnp.iscomplexobj, arrays)):
            raise InputError(f"{name} is complex. Give real numbers.")
        return jnp.asarray(value, dtype=float)
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(
            f"{name} has rows of different lengths. Give every row the same length: repeat a number that is constant."
        ) from None
    if array.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must be a number or a list of numbers, not {value!r:.80}. Write it in SI, with no unit."
        )
    return array.astype(np.float64)


def tidy(record: Any, prefix: str, skip: tuple[str, ...] = ()) -> None:
    """Turn a record's leaves into float arrays."""
    for field in dataclasses.fields(record):
        if not field.metadata.get("static") and field.name not in skip:
            vars(record)[field.name] = floats(getattr(record, field.name), f"{prefix}.{field.name}")


def known(value: Any) -> np.ndarray | None:
    """The value as a NumPy array, or None while it is traced and has none."""
    if isinstance(value, jax.core.Tracer):
        value = jax.lax.stop_gradient(value)  # outside jit, this frees the value from a gradient's tracer
    return None if isinstance(value, jax.core.Tracer) else np.asarray(value)


def known_tree(tree: T) -> T | None:
    """The tree with `known` leaves, or None while any of them is traced."""
    leaves, structure = jax.tree.flatten(tree)
    values = [known(leaf) for leaf in leaves]
    return None if any(value is None for value in values) else jax.tree.unflatten(structure, values)


def require_untraced(tree: Any, what: str) -> None:
    """Refuse traced values, for `what` works with NumPy."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree)):
        raise InputError(
            f"{what} cannot be traced. Do it outside jax.jit, jax.vmap and jax.grad, which take simulate, response and"
            " snapshots."
        )
