import jax
import jax.numpy as jnp
import numpy as np
import pytest

from agw_jax.core.sources.okada import displacement, uplift

NAMES = ("x", "y", "depth", "length", "width", "strike", "dip", "rake", "slip", "poisson")


def packed(values):
    return uplift(**dict(zip(NAMES, values, strict=True)))


value_and_slope = jax.jit(jax.value_and_grad(packed))


def point_sources(x, y, depth, length, width, strike, dip, rake, slip, poisson):
    """Okada's point source (his equations 8 to 10), which has no special cases, integrated over the fault."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    strike, dip, rake = np.radians([strike, dip, rake])
    up = width / 2 * nodes
    x, y = x * np.sin(strike) + y * np.cos(strike), y * np.sin(strike) - x * np.cos(strike)
    x, y, d = x - length / 2 * nodes[:, None], y - up * np.cos(dip), depth - up * np.sin(dip)
    p, q, r = y * np.cos(dip) + d * np.sin(dip), y * np.sin(dip) - d * np.cos(dip), np.sqrt(x**2 + y**2 + d**2)
    common = (2 * r + d) / (r**3 * (r + d) ** 2)
    i4, i5 = (1 - 2 * poisson) * -x * y * common, (1 - 2 * poisson) * (1 / (r * (r + d)) - x**2 * common)
    along = 3 * x * d * q / r**5 + i4 * np.sin(dip)
    across = 3 * d * p * q / r**5 - i5 * np.sin(dip) * np.cos(dip)
    return -slip / (2 * np.pi) * length * width / 4 * weights @ (np.cos(rake) * along + np.sin(rake) * across) @ weights


# Okada (1985), table 2: uz, duz/dx and duz/dy for L = 3, W = 2, with x, y and d measured from the lower corner.
@pytest.mark.parametrize(
    ("x", "y", "d", "dip", "rake", "published"),
    [
        (2, 3, 4, 70, 0, (-2.747e-3, -5.175e-3, 2.945e-4)),
        (2, 3, 4, 70, 90, (-3.564e-2, 4.088e-3, 2.626e-3)),
        (0, 0, 4, 90, 0, (0, 0, 2.289e-2)),
        (0, 0, 4, 90, 90, (0, 0, -7.166e-2)),
        (0, 0, 6, 90, 180, (0, 0, -4.422e-3)),
        (0, 0, 6, 90, 90, (0, 0, -1.901e-2)),
    ],
)
def test_values_and_tilts_match_the_published_table(x, y, d, dip, rake, published):
    angle = np.radians(dip)
    value, slope = value_and_slope(
        np.array([x - 1.5, y - np.cos(angle), d - np.sin(angle), 3, 2, 90, dip, rake, 1, 0.25])
    )
    np.testing.assert_allclose([value, *slope[:2]], published, rtol=5e-4, atol=1e-12)


@pytest.mark.parametrize("dip", [0, 10, 45, 89.9, 90 - 1e-6, 90, 90 + 1e-6, 120])
def test_values_and_gradients_match_summed_point_sources_on_the_singular_lines(dip):
    # With strike 0, y = 1.5 is xi = 0, and the plane of the fault (q = 0) meets the surface at x = -depth / tan(dip).
    outcrop = -2 / np.tan(np.radians(dip)) if dip else 0.0
    for x, y, strike in [(outcrop, 1.5, 0), (outcrop, -4, 0), (outcrop, 0, 0), (0.7, -1.5, 0), (-3, 1, 217)]:
        point = np.array([x, y, 2, 3, 2, strike, dip, 55, 1.3, 0.3])
        value, slope = value_and_slope(point)
        differences = [(point_sources(*point + h) - point_sources(*point - h)) / 2e-5 for h in 1e-5 * np.eye(10)]
        assert value == pytest.approx(point_sources(*point), abs=1e-12)
        np.testing.assert_allclose(slope, differences, atol=1e-9)


@pytest.mark.parametrize("dip", [15, 60, 90])
def test_a_fault_that_reaches_the_surface_steps_by_its_throw(dip):
    sin, cos = np.sin(np.radians(dip)), np.cos(np.radians(dip))

    def at(off_trace, y):
        return np.array([off_trace - cos, y, sin, 3, 2, 0, dip, 70, 1, 0.25])

    foot, trace, hanging = (float(value_and_slope(at(offset, 0.4))[0]) for offset in (-1e-6, 0, 1e-6))
    assert hanging - foot == pytest.approx(sin * np.sin(np.radians(70)), abs=1e-5)
    assert trace == pytest.approx((hanging + foot) / 2, abs=1e-5)
    for y in (0.4, 1.5, -1.5):
        assert all(np.isfinite(each).all() for each in value_and_slope(at(0, y)))
    # Beyond the ends of the trace, where R + xi vanishes, the floor is smooth.
    for y in (-4, 4):
        value, slope = value_and_slope(at(0, y))
        ahead, behind = point_sources(*at(1e-5, y)), point_sources(*at(-1e-5, y))
        np.testing.assert_allclose([value, slope[0]], [(ahead + behind) / 2, (ahead - behind) / 2e-5], atol=1e-9)


def test_the_part_of_a_fault_above_the_surface_is_left_out():
    proud = value_and_slope(np.array([1.0, 0.5, 0.5, 3, 2, 0, 90, 60, 1, 0.25]))[0]
    assert proud == pytest.approx(point_sources(1.0, 0.5, 0.75, 3, 1.5, 0, 90, 60, 1, 0.25), abs=1e-10)


def test_arguments_broadcast():
    fault = {"depth": 9e3, "length": 4e4, "width": 1e4, "strike": 30, "rake": 90, "slip": 2}
    grid = jax.jit(uplift)(jnp.array([[0.0], [5e3]]), 1e3, dip=jnp.array([10, 50, 90]), **fault)
    assert grid.shape == (2, 3)
    assert grid[1, 1] == pytest.approx(point_sources(5e3, 1e3, dip=50, poisson=0.25, **fault), abs=1e-10)


# Okada (1985), table 2: ux and uy, in the same frame.
@pytest.mark.parametrize(
    ("x", "y", "dip", "rake", "published"),
    [(2, 3, 70, 0, (-8.689e-3, -4.298e-3)), (2, 3, 70, 90, (-4.682e-3, -3.527e-2)), (0, 0, 90, 0, (0, 5.253e-3))],
)
def test_the_horizontal_motion_is_the_published_one(x, y, dip, rake, published):
    sin, cos = np.sin(np.radians(dip)), np.cos(np.radians(dip))
    moved = displacement(x - 1.5, y - cos, depth=4 - sin, length=3, width=2, strike=90, dip=dip, rake=rake, slip=1)
    np.testing.assert_allclose(moved[:2], published, rtol=3e-4, atol=1e-9)


def horizontal_point_sources(x, y, dip, rake, depth=3.0, length=4.0, width=2.0):
    """Okada's point source along the strike and to its left (his equations 8 to 10), integrated over the fault."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    sin, cos, rake = np.sin(np.radians(dip)), np.cos(np.radians(dip)), np.radians(rake)
    x, y, d = x - length / 2 * nodes[:, None], y - width / 2 * nodes * cos, depth - width / 2 * nodes * sin
    p, q, r = y * cos + d * sin, y * sin - d * cos, np.sqrt(x**2 + y**2 + d**2)
    near, far = 1 / (r * (r + d) ** 2), (3 * r + d) / (r**3 * (r + d) ** 3)
    i1, i2 = y * (near - x**2 * far) / 2, x * (near - y**2 * far) / 2
    i3 = x / r**3 / 2 - i2
    along = np.array([3 * x**2 * q / r**5 + i1 * sin, 3 * x * y * q / r**5 + i2 * sin])
    across = np.array([3 * x * p * q / r**5 - i3 * sin * cos, 3 * y * p * q / r**5 - i1 * sin * cos])
    return -length * width / (8 * np.pi) * (np.cos(rake) * along + np.sin(rake) * across) @ weights @ weights


@pytest.mark.parametrize("dip", [0, 12, 55, 89.9, 90])
def test_the_horizontal_motion_is_that_of_point_sources_at_any_dip_and_strike(dip):
    x, y = np.r_[np.random.default_rng(0).uniform(-6, 6, (8, 2)), [[2, 0], [-2, 1]]].T
    sin, cos = np.sin(np.radians(200)), np.cos(np.radians(200))
    turn = np.array([[sin, -cos], [cos, sin]])
    moved = displacement(*turn @ [x, y], depth=3, length=4, width=2, strike=200, dip=dip, rake=35, slip=1)
    truth = turn @ np.transpose([horizontal_point_sources(a, b, dip, 35) for a, b in zip(x, y, strict=True)])
    np.testing.assert_allclose(moved[:2], truth, atol=1e-10)


def test_across_a_faults_trace_the_motion_jumps_by_the_slip_and_on_it_is_the_mean():
    plane = {"depth": 0.5, "length": 6, "width": 2, "strike": 90, "dip": 30, "rake": 60, "slip": 1}
    hanging, on, foot = displacement(0.7, np.cos(np.pi / 6) + np.array([-1e-6, 0, 1e-6]), **plane).T
    np.testing.assert_allclose(hanging - foot, [0.5, 0.75, 3**0.5 / 4], atol=1e-4)
    np.testing.assert_allclose(on, (hanging + foot) / 2, atol=1e-4)
