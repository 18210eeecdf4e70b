"""The floor's motion as strips across x, each with a spectrum of velocity in ω and along the strike."""

from dataclasses import dataclass, field, replace
from math import factorial
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract
from agw_jax.core.runtime.special import decay, exp, is_small, mean_decay, series
from agw_jax.core.seam import Sea
from agw_jax.core.strike import Kernel

PROFILES = ("constant", "parabolic", "half-cosine", "sampled")


def _unit_spectrum(profile: str, x: Array, ended: Array, history: Array | None) -> Array:
    """Transform of a velocity that lifts the floor by one metre in the rise time τ, at x = iωτ; `ended` is exp(−x)."""
    if profile == "constant":
        return mean_decay(x, 1.0, ended)
    if profile == "half-cosine":
        return jnp.pi / 4j * (mean_decay(x - 1j * jnp.pi, 1.0, -ended) - mean_decay(x + 1j * jnp.pi, 1.0, -ended))
    if profile == "parabolic":
        small = is_small(x, 0.5)
        near = series(jnp.where(small, x, 0), [6 * (-1) ** n * (n + 1) / factorial(n + 3) for n in range(12)])
        far = jnp.where(small, 1, x)
        return jnp.where(small, near, 6 * (far - 2 + (far + 2) * ended) / far**3)
    assert history is not None
    pieces = history.shape[-1] - 1
    delays = exp(-x[:, None] * jnp.arange(pieces) / pieces)
    return mean_decay(x / pieces, 1.0, exp(-x / pieces)) * jnp.sum(jnp.diff(history) * delays, axis=-1)


def _by_halves(pattern: str, a: Array, b: Array) -> Array:
    """`contract`, with a first axis in the `pattern` for the two parts of the complex `a`: `b` is often real."""
    if jnp.iscomplexobj(b):
        return contract(pattern, a[None], b)[0]
    return lax.complex(*contract(pattern, jnp.stack([a.real, a.imag]), b))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Timing:
    """When and how each of C parts of the floor rises."""

    onset: Array  # (C,)
    rise_time: Array  # (C,)
    history: Array | None  # (samples,) or (C, samples)
    profiles: tuple[str, ...] = field(metadata={"static": True})  # one, or C

    def spectrum(self, omega: Array) -> Array:
        """Velocity spectrum (C,) of a rise of one metre."""
        x = 1j * omega * self.rise_time
        shape = jnp.zeros_like(x)
        ended, delay = decay(1j * omega, jnp.stack(jnp.broadcast_arrays(self.rise_time, self.onset)))
        for profile in sorted(set(self.profiles)):
            chosen = jnp.array([name == profile for name in self.profiles])
            shape = jnp.where(chosen, _unit_spectrum(profile, x, ended, self.history), shape)
        return once(shape * delay)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Motion:
    """P strips, lifted by C parts in time.

    Either each strip is its own part, with `uplift` (P, Y) over the cells between `y_edges` (P, Y + 1), or every
    part lifts every strip, with `uplift` (C, P, Y) and `y_edges` (Y + 1,). Without `y_edges` there is no end in y,
    and Y is 1, or counts the patterns of `along_strike`. `shift` is the motion along x, if any.
    The floor moves in D = 1 or 2 directions, and beyond the seam each of those D × P counts as a strip.
    """

    left: Array
    right: Array
    uplift: Array
    y_edges: Array | None
    timing: Timing
    shift: Array | None = None

    @property
    def sliding(self) -> bool:
        return self.shift is not None

    @property
    def edges(self) -> list[Array]:
        """Those along x and, if it has ends, those along y."""
        return [jnp.concatenate([self.left, self.right]), *([] if self.y_edges is None else [self.y_edges])]

    def swell(self, sea: Sea) -> tuple[Array, list[Array]]:
        """The greatest lasting uplift, and its extent along x and any y, m."""
        uplift = self.uplift.sum(axis=0) if self.uplift.ndim == 3 else self.uplift
        return jnp.abs(uplift).max(), [jnp.ptp(edges) for edges in self.edges]

    def along_strike(self, kernel: Kernel) -> Self:
        """Y patterns of a source with no end: its integrals against the kernels."""
        assert self.y_edges is not None
        pattern, weights = "py,pyx->px" if self.uplift.ndim == 2 else "cpy,yx->cpx", once(kernel.over(self.y_edges))
        uplift, shift = jax.tree.map(lambda part: contract(pattern, part, weights), (self.uplift, self.shift))
        return replace(self, uplift=uplift, shift=shift, y_edges=None)

    def uplift_at(self, x: Array, y: Array) -> Array:
        """(C, X): by how much each part lifts the floor at these points. On a cell's end in y it is the mean."""
        across = 1.0 * (x >= self.left[:, None]) - (x >= self.right[:, None])
        along = (
            jnp.ones((1, x.size))
            if self.y_edges is None
            else jnp.diff(jnp.sign(self.y_edges[..., None] - y), axis=-2) / 2
        )
        if self.uplift.ndim == 2:
            return across * jnp.sum(self.uplift[..., None] * along, axis=1)
        return contract("cpy,pyx->cx", self.uplift, across[:, None] * along)

    def _moves(self) -> Array:
        """(D, [C,] P, Y): the uplift, and then any shift."""
        return self.uplift[None] if self.shift is None else jnp.stack([self.uplift, self.shift])

    def velocity(self, omega: Array) -> Array:
        """Spectrum (D × P, Y) of each strip's velocity, in metres: upward, and then along x if it slides."""
        spectrum, moves = self.timing.spectrum(omega), self._moves()
        if self.uplift.ndim == 2:
            return lax.collapse(spectrum[:, None] * moves, 0, 2)
        return lax.collapse(_by_halves("hc,dcpy->hdpy", spectrum, moves), 0, 2)

    def levels(self, omega: Array, greens: Array) -> Array:
        """Levels (X, L) from the `greens` (X, L, D × P) of the strips. Y is X or 1."""
        return jnp.sum(greens * once(self.velocity(omega).T)[:, None], axis=-1)

    def part_levels(self, omega: Array, greens: Array) -> Array:
        """Levels (X, L, C) of each part by itself."""
        moves = self._moves()
        own, greens = "dp" if moves.ndim == 3 else "dcp", greens.reshape(*greens.shape[:2], len(moves), -1)
        moves, patterns = (moves[..., 0], "") if moves.shape[-1] == 1 else (moves, "x")
        return _by_halves(f"hxldp,{own}{patterns}->hxl{own[1]}", greens, moves) * self.timing.spectrum(omega)
