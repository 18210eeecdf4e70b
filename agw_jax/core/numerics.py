"""The plan's choices as the core takes them, and how they are shared over devices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import NamedSharding, PartitionSpec

from agw_jax.core.accuracy import Limits
from agw_jax.core.reach import Reach
from agw_jax.core.runtime.batching import Batching
from agw_jax.core.seam import Basis
from agw_jax.core.strike import Solves, Strike
from agw_jax.core.synthesis import Contour, low_pass


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Band:
    """Some of the frequencies and wavenumbers, with the functions that they need. The bands' shares add up to one."""

    omega: Array  # (F,) rad/s, along the contour from its `first`, and on to fill the last chunk
    share: Array  # (F,)
    basis: Basis
    strike: Strike | None  # None for a source with no end
    first: int = field(metadata={"static": True})
    batching: Batching = field(metadata={"static": True})

    @property
    def work(self) -> Array | Solves:
        """What is shared out: the wavenumbers, or else the frequencies."""
        return self.strike.solves if self.strike is not None and self.batching.shares_strike else self.omega

    def with_work(self, share: Any) -> "Band":
        """These choices for a share of `work`."""
        if self.strike is not None and self.batching.shares_strike:
            return replace(self, strike=self.strike._replace(solves=share))
        return replace(self, omega=share)

    def work_axes(self, frequency_axes: Any = 0) -> Any:
        """Where `work` runs in arrays that have frequencies on these axes, after an axis of wavenumbers if any."""
        if self.strike is None:
            return frequency_axes
        return jax.tree.map(lambda axis: 0 if self.batching.shares_strike else axis + 1, frequency_axes)

    def on_contour(self, levels: Array, count: int) -> Array:
        """Its share (count, ...) of the whole, from the levels of all the shares of its work, laid end to end."""
        own = levels.reshape(-1, self.omega.size, *levels.shape[1:]).sum(axis=0)
        own = (self.share.reshape(-1, *[1] * (own.ndim - 1)) * own)[: count - self.first]
        return jnp.pad(own, [(self.first, count - self.first - len(own))] + [(0, 0)] * (own.ndim - 1))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Numerics:
    """Every numerical choice of a plan."""

    omega: Array  # (F,) rad/s, along the contour
    cutoff: Array  # Hz
    bands: tuple[Band, ...]
    limits: Limits
    contour: Contour = field(metadata={"static": True})
    reach: Reach | None = field(metadata={"static": True})  # None if no sensor was beyond it

    @property
    def passed(self) -> Array:
        """(F,): the filter."""
        return low_pass(self.omega, self.cutoff)

    def joined(self, levels: Sequence[Any]) -> Any:
        """The sum of the bands' trees of levels: see `Band.on_contour`."""

        def add(*parts: Array) -> Array:
            each = zip(self.bands, parts, strict=True)
            return reduce(jnp.add, (band.on_contour(part, self.omega.size) for band, part in each))

        return jax.tree.map(add, *levels)


def on_devices(function: Callable[..., Any], band: Band, arguments: Any, in_axes: Any, out_axes: Any) -> Any:
    """`function(band, *arguments)`, with each device of the mesh given its share of the work.

    The axes are those along which the arguments and results are shared, as for `jax.vmap`; None means whole. All that
    the function reads must be among its arguments: JAX refuses to close over what an earlier run left on the mesh.
    """
    mesh = band.batching.mesh
    if mesh is None:
        return function(band, *arguments)

    def specs(axes: Any) -> Any:
        def spec(axis: int | None) -> PartitionSpec:
            return PartitionSpec() if axis is None else PartitionSpec(*[None] * axis, *mesh.axis_names)

        return jax.tree.map(spec, axes, is_leaf=lambda axis: axis is None)

    def share(whole: Band, work: Any, own: Any) -> Any:
        return function(whole.with_work(work), *own)

    shared = jax.shard_map(
        share, mesh=mesh, in_specs=specs((None, 0, in_axes)), out_specs=specs(out_axes), check_vma=False
    )
    return shared(band, band.work, arguments)


def gather(band: Band, tree: Any) -> Any:
    """Give every device the whole of what `on_devices` left in shares."""
    mesh = band.batching.mesh
    return tree if mesh is None else lax.with_sharding_constraint(tree, NamedSharding(mesh, PartitionSpec()))
