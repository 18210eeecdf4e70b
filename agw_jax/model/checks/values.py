"""Checks of single numbers and arrays."""

from dataclasses import fields
from numbers import Real
from typing import Any

import jax
import numpy as np

from agw_jax.errors import InputError
from agw_jax.model.pytree import known

_RANKS: dict[tuple[int, ...], str] = {(0,): "one number", (1,): "one list of numbers"}


def require_float64() -> None:
    if not jax.config.read("jax_enable_x64"):
        raise InputError(
            "agw_jax needs float64, which is off. Call jax.config.update('jax_enable_x64', True) before anything else,"
            " or set JAX_ENABLE_X64=1."
        )


def refuse(name: str, value: Any, is_bad: Any, remedy: str) -> None:
    """Raise for the first entry of a known `value` for which `is_bad(value)` holds."""
    array = known(value)
    if array is None or not np.any(bad := is_bad(array)):
        return
    index = tuple(np.argwhere(np.atleast_1d(bad))[0]) if array.ndim else ()
    where = f"[{', '.join(map(str, index))}]" if array.size > 1 else ""
    raise InputError(f"{name}{where} is {array[index]:g}. {remedy}")


def require_positive(name: str, value: Any, unit: str) -> None:
    """Raise unless an option is one finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} is {value!r}. Give a positive number of {unit}.")


def require_kind(value: Any, kind: Any, name: str, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}. Give {wanted}.")


def require_numbers(
    record: Any, prefix: str, ranks: dict[str, tuple[int, ...]], usual: tuple[int, ...] = (0, 1)
) -> None:
    """Every leaf is there unless optional, has a permitted number of axes, and is finite."""
    for field in fields(record):
        name, value = f"{prefix}.{field.name}", getattr(record, field.name)
        if field.metadata.get("static"):
            continue
        if value is None and field.default is not None:
            raise InputError(f"{name} is missing. Give it a value.")
        for leaf in jax.tree.leaves(value):
            allowed = ranks.get(field.name, usual)
            if np.ndim(leaf) not in allowed:
                wanted = _RANKS.get(allowed, f"{' or '.join(map(str, allowed))} axes")
                raise InputError(f"{name} has shape {np.shape(leaf)}. Give {wanted}; use jax.vmap for a batch.")
            refuse(name, leaf, lambda a: ~np.isfinite(a), "Give a finite number.")


def common_length(prefix: str, lengths: dict[str, int], each: str, limit: int) -> int:
    count = max(lengths.values())
    for name, length in lengths.items():
        if length == 0:
            raise InputError(f"{prefix}.{name} is empty. Give at least one {each}.")
        if length not in (1, count):
            longest = max(lengths, key=lambda key: lengths[key])
            raise InputError(
                f"{prefix}.{name} has {length} values but {prefix}.{longest} has {count}."
                f" Give one value for each {each}, or one for all."
            )
    if count > limit:
        raise InputError(f"{prefix} has {count} entries, beyond the limit of {limit}. Use fewer, or split the job.")
    return count


def require_ascending(name: str, value: Any) -> None:
    def is_bad(array: np.ndarray) -> np.ndarray:
        return np.diff(np.atleast_1d(array), prepend=-np.inf) <= 0

    refuse(name, value, is_bad, "That is not above the one before it. Sort them in ascending order, with no repeats.")


def require_above(name: str, value: Any, other: str, lower: Any) -> None:
    high, low = known(value), known(lower)
    if high is not None and low is not None:
        high, low = np.broadcast_arrays(high, low)
        refuse(name, high, lambda a: a <= low, f"It must be greater than {other}.")
