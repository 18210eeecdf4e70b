"""What moves the sea: strips of its floor, or points and planes in the rock."""

from agw_jax.core.sources.buried import Buried
from agw_jax.core.sources.motion import Motion

Source = Motion | Buried
