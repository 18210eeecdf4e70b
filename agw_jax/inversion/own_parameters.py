"""The user's own parameters: any pytree of numbers, and a function from it to a scenario."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from agw_jax.errors import InputError
from agw_jax.inversion.parameters import entries_named, leaf_fields, scales_of, unit_of
from agw_jax.model.checks import check_scenario, refuse, require_float64
from agw_jax.model.pytree import floats, require_untraced
from agw_jax.model.scenario import Scenario

_NOT_TRACEABLE = jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError


def _label(path: tuple[Any, ...]) -> str:
    """Such as "slip" or "layers[0].speed"."""
    parts = (f"[{key.idx}]" if hasattr(key, "idx") else "." + jax.tree_util.keystr((key,), simple=True) for key in path)
    label = "".join(parts).removeprefix(".")
    return "p" + label if not label or label.startswith("[") else label


class OwnParameters:
    """The numbers of a pytree as a vector. It serves wherever `Parameters` do.

    Attributes:
        scenario: the function's value at the start.
        entries: for each number, the field and the index of the scenario that it passes into unchanged, if any. It
            then has the unit and the physical range of that field. Otherwise the field is "".
    """

    def __init__(self, function: Callable[[Any], Scenario], start: Any, most: int) -> None:
        require_float64()
        require_untraced(start, "fit")
        flat, self._structure = jax.tree.flatten_with_path(start)
        if not flat or any(isinstance(leaf, str) for _, leaf in flat):
            raise InputError(
                f"free is {start!r:.60}. With a function, give the starting numbers that it takes, such as"
                " {'uplift': 1.0}."
            )
        arrays = [np.asarray(floats(leaf, _label(path))) for path, leaf in flat]
        self._function, self._shapes = function, [array.shape for array in arrays]
        self._start, self._owners = np.concatenate([array.ravel() for array in arrays]), []
        require_few(self._start.size, most)
        names = []
        for (path, _), array in zip(flat, arrays, strict=True):
            refuse(label := _label(path), array, lambda a: ~np.isfinite(a), "Start from a finite number.")
            names += [f"{label}[{i}]" for i in range(array.size)] if array.ndim else [label]
            # The entries of a list are named as those of an array are.
            listed = not array.ndim and path and hasattr(path[-1], "idx")
            self._owners += [_label(path[:-1]) if listed else label] * array.size
        self.names = tuple(names)
        self.scenario = self._built(self._start)
        check_scenario(self.scenario)
        self._changing = self._traced_leaves()
        self._push = jax.jit(lambda values, along: jax.jvp(self._changed, (values,), (along,))[1])
        self._compare_with_fields()

    def tree(self, values: Any) -> Any:
        """The vector (n,) in the shape of the user's pytree."""
        ends = np.cumsum([0, *(int(np.prod(shape)) for shape in self._shapes)])
        parts = (values[first:last].reshape(s) for first, last, s in zip(ends, ends[1:], self._shapes, strict=False))
        return jax.tree.unflatten(self._structure, [part[()] for part in parts])

    def _built(self, values: np.ndarray) -> Scenario:
        # JAX's arrays, since the function may use their methods.
        made = self._function(jax.device_put(self.tree(values)))
        if not isinstance(made, Scenario):
            raise InputError(f"The function returned a {type(made).__name__}. It must return an agw_jax.Scenario.")
        return jax.tree.map(np.asarray, made)

    def _traced_leaves(self) -> tuple[int, ...]:
        found: list[int] = []

        def look(values: jax.Array) -> list[Any]:
            leaves = jax.tree.leaves(self._function(self.tree(values)))
            found.extend(i for i, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer))
            return leaves

        try:
            jax.eval_shape(lambda values: jax.tree.leaves(self._function(self.tree(values))), self._start)
            jax.jvp(look, (self._start,), (self._start,))
        except _NOT_TRACEABLE as error:
            raise InputError(
                "JAX cannot trace the function. On its parameters use jax.numpy, and not numpy, math, float or if."
            ) from error
        if not found:
            raise InputError("The function's scenario does not depend on its parameters. Build it from them.")
        return tuple(found)

    def _changed(self, values: jax.Array) -> list[jax.Array]:
        leaves = jax.tree.leaves(self._function(self.tree(values)))
        return [leaves[place] for place in self._changing]

    def _compare_with_fields(self) -> None:
        """Find the change of each number that is large for the scenario, and the entry that it passes into."""
        scenario, names, leaves = self.scenario, leaf_fields(self.scenario), jax.tree.leaves(self.scenario)
        fields = [names[place] for place in self._changing]
        large = [1e3 if field == "sensors.z" else scales_of(scenario, field) for field in fields]
        nudged = self._start + 1e-3 * np.maximum(np.abs(self._start), 1e-3)
        entries, scales = [], []
        for k, value in enumerate(self._start):
            slopes, beside = ([np.ravel(a) for a in self.tangent(scenario, at, k)] for at in (self._start, nudged))
            rate = max(np.max(np.abs(slope) / size, initial=0) for slope, size in zip(slopes, large, strict=True))
            if not np.isfinite(rate):
                raise InputError(f"The function has no finite derivative by {self.names[k]} at {value:g}. Move it.")
            scales.append(1 / rate if rate else max(abs(value), 1.0))
            same = [
                (field, int(index))
                for field, place, here, there in zip(fields, self._changing, slopes, beside, strict=True)
                for index in np.flatnonzero((here == 1) & (there == 1) & np.isclose(np.ravel(leaves[place]), value))
            ]
            entries.append(same[0] if same else ("", k))
        self.entries, self._scales = tuple(entries), np.array(scales)
        self.units = tuple(unit_of(field) if field else "" for field, _ in entries)

    def get(self, scenario: Scenario) -> np.ndarray:
        return self._start.copy()

    def put(self, scenario: Scenario, values: np.ndarray) -> Scenario:
        return replace(self._built(values), time=scenario.time)

    def leaves(self, scenario: Scenario) -> tuple[int, ...]:
        return self._changing

    def tangent(self, scenario: Scenario, values: np.ndarray, k: int) -> list[np.ndarray]:
        return jax.device_get(self._push(values, 1.0 * (np.arange(values.size) == k)))

    def places(self, scenario: Scenario, name: str) -> list[int]:
        if name in self.names:
            return [self.names.index(name)]
        owner, indices = entries_named(name, {o: self._owners.count(o) for o in self._owners}, "of the function")
        return np.flatnonzero([own == owner for own in self._owners])[indices].tolist()

    def scales(self, scenario: Scenario) -> np.ndarray:
        return self._scales


def require_few(count: int, most: int) -> None:
    if count > most:
        raise InputError(f"{count} parameters are free, beyond the limit of {most}. Use linear_inversion.")
