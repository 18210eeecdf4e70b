"""Published files, against the figures in the README that comes with them."""

import jax
import numpy as np
import pytest

from agw_jax.core.sources.okada import uplift
from agw_jax.files.grids.formats import open_grid
from agw_jax.files.grids.profiles import read_profile
from agw_jax.files.grids.transect import transect
from agw_jax.files.records.formats import read_records
from agw_jax.files.sources.dtopo import read_dtopo
from agw_jax.files.sources.faults import read_subfaults
from agw_jax.geography.geodesy import Line, wgs84

WEIGHT = 1025 * 9.8
DART_WEIGHT = 6894.757293168361 / 0.670
GEBCO = "tohoku2011/bathymetry/output-gitter.nc"
ETOPO = "tohoku2011/bathymetry/etopo1min139E147E34N41N.asc"
TIFF = "tohoku2011/bathymetry/japan_dem.tif"


@pytest.fixture(scope="module")
def dem(real_data):
    return read_profile(real_data / "tohoku2011/bathymetry/dem.csv", columns=["lon", "lat", "distance", "elevation"])


def test_the_ready_made_profile(dem):
    assert dem.distance.size == 1763
    np.testing.assert_allclose([dem.distance[-1], dem.depth.min(), dem.depth.max()], [440.5e3, 5, 7807], atol=0.5)


@pytest.mark.parametrize(
    ("name", "shape", "heights", "nodes"),
    [
        (GEBCO, (960, 2160), (-8417, 3679), np.array([138, 147, 35, 39]) + np.array([1, -1, 1, -1]) / 480),
        (ETOPO, (421, 481), (-9231, 2285), [139, 147, 34, 41]),
        (TIFF, (615, 945), (-9685, 2395), np.array([122, 185, 14, 55]) + np.array([1, -1, 1, -1]) / 30),
        ("other/etopo1_10min.asc", (4, 7), (-294, 636), [-125, -124, 48, 48.5]),
    ],
)
def test_grids(real_data, name, shape, heights, nodes):
    with open_grid(real_data / name) as grid:
        values = grid.read(slice(0, shape[0]), slice(0, shape[1]))
    assert (grid.y.size, grid.x.size) == shape
    np.testing.assert_allclose([values.min(), values.max()], heights, atol=0.5)
    np.testing.assert_allclose([grid.x.min(), grid.x.max(), grid.y.min(), grid.y.max()], nodes, atol=1e-5)


@pytest.mark.parametrize(("name", "limit"), [(GEBCO, 30), (ETOPO, 200), (TIFF, 200)])
def test_transects_agree_with_the_ready_made_profile(real_data, dem, name, limit):
    # The coarser grids put the first point, which is 8 m deep, on land.
    profile = transect(real_data / name, Line((141.024949, 37.316569), (145.998511, 37.3166)), spacing=250, land="keep")
    rms = np.sqrt(np.mean((np.interp(dem.distance, profile.distance, profile.depth) - dem.depth) ** 2))
    print(f"{name}: {rms:.1f} m rms")
    assert rms < limit


@pytest.mark.parametrize(
    ("station", "column", "peak", "when"),
    [
        ("21418", 5662.6, 1.87, 1956),
        ("21413", 5825.0, 0.77, 4836),
        ("21419", 5292.4, 0.54, 5376),
        ("21401", 5263.6, 0.66, 3996),
    ],
)
def test_dart_records(real_data, station, column, peak, when):
    folder, origin = real_data / "tohoku2011/dart", "2011-03-11T05:46:24"
    (raw,) = read_records(folder / f"{station}.txt", origin=origin, detide=False)
    assert np.nanmedian(raw.values) / DART_WEIGHT == pytest.approx(column, abs=0.1)
    (ours,) = read_records(folder / f"{station}.txt", origin=origin)
    (theirs,) = read_records(folder / f"{station}_notide.txt", sensor=station, signal="gauge", unit="m")
    for record, weight, tolerance in ((theirs, WEIGHT, 0.005), (ours, DART_WEIGHT, 0.025)):
        assert record.name == f"gauge_{station}" and np.all(np.diff(record.time) > 0)
        # Seismic shaking comes first.
        height = np.where(record.time > 900, record.values / weight, 0)
        print(f"{station}: {np.nanmax(height):.3f} m")
        assert (np.nanmax(height), record.time[np.nanargmax(height)]) == pytest.approx((peak, when), abs=tolerance)
    apart = np.interp(theirs.time, ours.time, ours.values) / DART_WEIGHT - theirs.values / WEIGHT
    assert np.nanmedian(np.abs(apart)) < 0.01


def test_the_second_detiding_of_21418(real_data):
    (record,) = read_records(real_data / "tohoku2011/dart/21418.csv", signal="gauge")
    assert (record.sensor, record.time.size) == ("21418", 354 - 4)
    assert record.values.max() / WEIGHT == pytest.approx(1.86, abs=0.005)


def test_sea_floor_pressure_in_sac(real_data):
    pytest.importorskip("obspy")
    path = real_data / "other/2012.069.07.09.BDH.SAC"
    (record,) = read_records(path, signal="gauge", unit="Pa", origin="2012-03-09 07:09:53.32")
    assert record.sensor == "M08A" and 819 < np.abs(record.values).max() < 820
    np.testing.assert_allclose(record.time, np.arange(36000) / 5, atol=1e-6)


def misfit(fault, dtopo):
    """Relative rms difference between Okada's uplift from the subfaults and the last frame."""
    points = np.broadcast_arrays(fault.lon, fault.lat, dtopo.lon[:, None], dtopo.lat[:, None, None])
    azimuth, _, distance = wgs84().inv(*(each.copy() for each in points))
    x, y = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
    shape = {key: getattr(fault, key) for key in ("depth", "length", "width", "strike", "dip", "rake", "slip")}
    error = np.linalg.norm(jax.jit(uplift)(x, y, **shape).sum(-1) - dtopo.uplift[-1]) / np.linalg.norm(dtopo.uplift[-1])
    print(f"Okada against dtopo: {error:.2%}")
    return error


def test_tohoku_slip_gives_its_published_uplift(real_data):
    fault = read_subfaults(real_data / "tohoku2011/source/tohoku_ucsb.txt")
    dtopo = read_dtopo(real_data / "tohoku2011/source/tohoku_test_data.tt3")
    assert (fault.slip.size, dtopo.uplift.shape) == (190, (10, 25, 25))
    assert [set(each) for each in (fault.length, fault.width, fault.strike, fault.dip)] == [{25e3}, {20e3}, {198}, {10}]
    assert fault.slip.max() == pytest.approx(59.8, abs=0.05)
    assert (fault.onset + fault.rise_time).max() == pytest.approx(dtopo.time[-1]) == pytest.approx(193, abs=0.5)
    np.testing.assert_allclose([dtopo.uplift[-1].min(), dtopo.sample(143.75, 38.25)[-1]], [-6.10, 15.50], atol=0.005)
    assert misfit(fault, dtopo) < 0.01


def test_alaska_unit_sources_give_their_published_uplift(real_data):
    fault = read_subfaults(real_data / "other/alaska1964.csv", reference="noaa-sift", length_unit="km", slip_unit="m")
    dtopo = read_dtopo(real_data / "other/alaska1964_test_data.tt3")
    assert (fault.slip.size, dtopo.uplift.shape, *dtopo.time, *dtopo.lon[[0, -1]]) == (12, (1, 21, 45), 1, 203, 214)
    np.testing.assert_allclose([dtopo.uplift.min(), dtopo.uplift.max()], [-6.77, 14.87], atol=0.005)
    assert misfit(fault, dtopo) < 0.02


def test_illapel_slip(real_data):
    fault = read_subfaults(real_data / "other/us20003k7a.fsp")
    assert fault.slip.size == 207 and fault.slip.max() == pytest.approx(6.53, abs=0.005)
    first = [-72.4357, -32.7937, 2688, 17927.6, 14924.4, 6.6139, 19.2808, 121.4667, 0.6776, 123.9396, 30]
    *columns, water = vars(fault).values()
    np.testing.assert_allclose([values[0] for values in columns], first, rtol=1e-5)
    assert water == 0  # the file's Earth model starts with rock


def test_a_global_cf_grid(real_data):
    with open_grid(real_data / "other/topo_180W_180E_90S_90N_30min_netcdf.nc") as grid:
        np.testing.assert_allclose(grid.sample([143, 150], 38), [-2329.75, -5840])


@pytest.mark.parametrize(
    "names",
    [
        ("10004u1y.fsp", "10004u1y.param"),
        ("10004u1y.fsp", "FFM.geojson"),
        ("complete_inversion.fsp", "basic_inversion.param"),
    ],
)
# Qinghai's top row is centred 122 m down, so its cells stick out of the ground.
@pytest.mark.filterwarnings("ignore:.*top edge is 857 m above")
def test_a_usgs_model_is_the_same_in_each_format(real_data, names):
    one, other = (read_subfaults(real_data / "usgs" / name) for name in names)
    apart = np.hypot(wgs84().inv(one.lon, one.lat, other.lon, other.lat)[2], one.depth - other.depth)
    print(f"{names[1]}: at most {apart.max():.0f} m from {names[0]}")
    assert apart.max() < 500
    # The polygons are drawn on a sphere, whose degrees of latitude are 0.56% longer than these at the equator.
    np.testing.assert_allclose([other.length, other.width], [one.length, one.width], rtol=0.006)
    for name, tolerance in {"strike": 0.2, "dip": 0.2, "slip": 1e-4}.items():
        np.testing.assert_allclose(getattr(other, name), getattr(one, name), rtol=0, atol=tolerance)


def test_sumatra_s_rows_move_to_their_centres(real_data):
    fault = read_subfaults(real_data / "usgs/10004u1y.param")
    np.testing.assert_allclose(
        [fault.lon[0], fault.lat[0], fault.depth[0] / 1e3], [94.1072, -5.9778, 3.3675], atol=2e-4
    )


def test_illapel_displacement(real_data):
    uplift = read_dtopo(real_data / "usgs/surface_deformation.disp").uplift
    assert uplift.shape == (1, 40, 40) and (uplift.min(), uplift.max()) == pytest.approx((-1.01, 1.91), abs=0.005)
