"""Our own products, elementary functions and rules of differentiation, against NumPy's and JAX's."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from agw_jax.core.runtime.batching import map_chunks
from agw_jax.core.runtime.derivatives import entrywise
from agw_jax.core.runtime.primitives import PLAIN
from agw_jax.core.runtime.products import by_parts, contract, in_parts, matmul, transposed_by_parts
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


PATTERNS = {
    "...ik,...kj->...ij": ((2, 3, 4, 5), (3, 5, 2)),
    "cpy,pyx->xc": ((2, 3, 5), (3, 5, 4)),
    "k...y,ky->k...": ((3, 2, 4, 1), (3, 1)),
    "ab,c->cba": ((2, 3), (4,)),
    "ik,kj->ij": ((2, 0), (0, 3)),
}


@pytest.mark.parametrize("pattern", PATTERNS)
def test_real_contractions_under_vmap_on_either_side(pattern):
    def mapped(function):
        return jax.vmap(jax.vmap(jax.vmap(partial(function, pattern), (-1, None)), (None, 0)), (0, -1))

    left, right = PATTERNS[pattern]
    agree(mapped(contract), mapped(jnp.einsum), noise(2, *left, 3).real, noise(4, *right, 2, seed=1).real)


@pytest.mark.skipif(PLAIN, reason="JAX's own products are the same on a GPU")
@pytest.mark.parametrize("terms", [0, 1, 6, 7])
def test_the_complex_product_that_a_gpu_takes_for_a_real_one(terms):
    from agw_jax.core.runtime.primitives.contraction import _evaluate_as_complex

    a, b = noise(terms, 2, 3, 1).real, noise(1, 4, terms, 3, seed=1).real
    found = _evaluate_as_complex(a, b, left="kibm", right="mjkb", summed="km")
    np.testing.assert_allclose(found, np.einsum("kibm,mjkb->bij", a, b), rtol=1e-13, atol=1e-15)


def test_products_with_a_matrix_that_is_kept_in_real_parts():
    a, right, left = noise(3, 7, 5), noise(3, 5, 4, seed=1), noise(3, 7, 4, seed=2)
    np.testing.assert_allclose(by_parts(in_parts(a), right), a @ right, atol=1e-13)
    np.testing.assert_allclose(transposed_by_parts(in_parts(a), left), a.mT @ left, atol=1e-13)
