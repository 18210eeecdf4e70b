"""The kinds of source. All are frozen pytrees, in SI units.

Outside `model/` and `files/`, a source is known only by its `support`, `body`, `start_times` and `_motion`.
"""

from typing import TypeVar

from agw_jax.errors import InputError
from agw_jax.model.ruptures.earthquakes import Fault, MomentTensor, footprint
from agw_jax.model.ruptures.outline import Body, Numbers, Support, profiles_of
from agw_jax.model.ruptures.uplift import GriddedRupture, Rupture

__all__ = [
    "Fault", "GriddedRupture", "MomentTensor", "Numbers", "Rupture", "Source", "body", "footprint", "profiles_of",
    "source_as", "support",
]  # fmt: skip

Source = Rupture | GriddedRupture | Fault | MomentTensor
Kind = TypeVar("Kind", bound=Source)


def support(source: Source) -> Support:
    return source._support()


def body(source: Source) -> Body:
    return source._body()


def source_as(source: Source, kind: type[Kind], need: str = "", remedy: str = "") -> Kind:
    """The source, for work that has a meaning for one kind alone. `need` and `remedy` word the refusal of another."""
    if not isinstance(source, kind):
        need = need or f"This needs a {kind.__name__}"
        raise InputError(f"{need}, but the source is a {type(source).__name__}. {remedy}".strip())
    return source
