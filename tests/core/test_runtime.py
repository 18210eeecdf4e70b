"""Our own products, elementary functions and rules of differentiation, against NumPy's and JAX's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from agw_jax.core.runtime.batching import map_chunks
from agw_jax.core.runtime.derivatives import entrywise
from agw_jax.core.runtime.products import matmul
from agw_jax.core.runtime.special import cos_sin, decay, mean_decay, sqrt
from agw_jax.core.runtime.tables import rows


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def agree(ours, theirs, *arguments):
    """In value, in the gradient, and in the gradient's own slope."""

    @jax.jit(static_argnums=0)
    def derivatives(function):
        gradient = jax.grad(lambda a: jnp.sum(jnp.abs(function(*a) + 0.3) ** 2))
        return function(*arguments), jax.jvp(gradient, (arguments,), (arguments,))

    for got, wanted in zip(*(jax.tree.leaves(derivatives(f)) for f in (ours, theirs)), strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-10, atol=1e-12)


def test_our_exponential_is_numpys():
    q, distance = (
        np.array([1e-4 + 3e-3j, 2e-6 - 0.4j, 0.3, 1j * np.pi]),
        np.r_[0, np.geomspace(1e-3, 3e5, 500)][:, None],
    )
    exact = np.exp(-q * distance)
    assert (np.abs(decay(q, distance) - exact) <= 2e-15 * (1 + np.abs(q * distance)) * np.abs(exact) + 1e-300).all()


def test_our_cosine_and_root_are_numpys():
    angle, square = np.linspace(-40, 40, 2001), np.r_[noise(200), -4, 4, 1e-30j, -1e30 - 1j]
    np.testing.assert_allclose(cos_sin(angle), [np.cos(angle), np.sin(angle)], rtol=0, atol=2e-14)
    np.testing.assert_allclose(sqrt(square), np.sqrt(square), rtol=1e-15)


def test_the_mean_of_a_decay_is_its_integral_on_both_sides_of_the_series():
    s, weights = np.polynomial.legendre.leggauss(20)
    x = np.r_[0, 1e-9, 0.019, 0.021, 3] * np.exp(0.7j)
    agree(
        lambda x, start: mean_decay(x, start, start * jnp.exp(-x)),
        lambda x, start: start * (jnp.exp(-x[:, None] * (s + 1) / 2) @ weights) / 2,
        x,
        noise(5),
    )


@pytest.mark.parametrize(("terms", "columns"), [(3, 2), (17, 1)])
def test_small_products_under_vmap_on_any_axis(terms, columns):
    def mapped(function):
        return jax.vmap(jax.vmap(function, (-1, None)), (1, 2))

    agree(mapped(matmul), mapped(jnp.matmul), noise(4, 2, terms, 3), noise(terms, columns, 2, seed=1))


@pytest.mark.parametrize("count", [4, 100])
def test_rows_looked_up_more_than_once(count):
    index = np.random.default_rng(0).integers(3, size=count)
    agree(lambda table: rows(table, index), lambda table: table[index], noise(3, 2))


def test_slopes_found_forwards_for_real_and_complex_arguments_that_broadcast():
    def formula(a, b, c):
        return a * jnp.exp(b * a) / (2 + c * c)

    agree(entrywise(formula), formula, noise(3, 1), noise(4).real, np.array(0.7))


def test_chunks_keep_each_frequency_in_its_place():
    distance = np.arange(6.0).reshape(2, 3)
    agree(
        lambda q: map_chunks(lambda one: decay(one, distance), 4, q, hoists=False),
        lambda q: jnp.exp(-q[:, None, None] * distance),
        noise(8) / 4,
    )
