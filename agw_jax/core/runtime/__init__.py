"""How the formulas are run: batching, fusion and cheap elementary functions. No physics."""

CHUNK = "chunk"  # the name of the axis that `jax.vmap` adds for frequencies or wavenumbers
SHORT_SUM = 32  # XLA splits a sum of more terms into several kernels
