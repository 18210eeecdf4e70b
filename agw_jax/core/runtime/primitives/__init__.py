"""Our own JAX primitives. They change how XLA computes a value, and never the value.

They lean on JAX's extension interfaces, which a new release may change. With AGW_JAX_PLAIN=1 in the environment none
of them is imported, and JAX's own operations stand in: the results are the same, and several times slower.
"""

import os

PLAIN = os.environ.get("AGW_JAX_PLAIN", "0") not in ("", "0")

if PLAIN:
    from agw_jax.core.runtime.primitives.plain import matmul, once, real_contraction
else:
    from agw_jax.core.runtime.primitives.contraction import real_contraction
    from agw_jax.core.runtime.primitives.small_products import matmul
    from agw_jax.core.runtime.primitives.storing import once

__all__ = ["PLAIN", "matmul", "once", "real_contraction"]
