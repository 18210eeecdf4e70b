import numpy as np
import pytest

from agw_jax.errors import InputError, InputWarning
from agw_jax.files.sources.dtopo import read_dtopo
from agw_jax.files.sources.faults import read_subfaults

HEADER = "3 mx\n2 my\n2 mt\n179.0 xlower\n10.0 ylower\n1.0 t0\n1.0 dx\n0.5 dy\n20.0 dt\n"
FRAMES = "4 5 6\n1 2 3\n8 10 12\n2 4 6\n"
POINTS = "".join(
    f"{1 + 20 * k} {(359 + i) % 360 - 180} {10 + j / 2} {(k + 1) * (1 + i + 3 * j)}\n"
    for k in (0, 1)
    for j in (1, 0)
    for i in (0, 1, 2)
)


@pytest.mark.parametrize("text", [HEADER + FRAMES, HEADER + FRAMES.replace(" ", "\n"), POINTS], ids=["3", "2", "1"])
def test_dtopo_types_agree_and_are_zero_outside(write, text):
    dtopo = read_dtopo(write(text))
    assert (list(dtopo.time), list(dtopo.lon), list(dtopo.lat)) == ([1, 21], [179, 180, 181], [10, 10.5])
    sampled = dtopo.sample([[179, -179.5, 181, 181.1, 180]], [[10, 10.25, 10.5, 10, 9.9]])
    np.testing.assert_allclose(sampled, [[[1, 4, 6, 0, 0]], [[2, 8, 12, 0, 0]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + FRAMES[:-6], "promises 2 x 2 x 3"),
        (HEADER + FRAMES.replace("10", "ten"), "line 12: 'ten'"),
        (HEADER + FRAMES.replace("10", "nan"), r"frame 2 at \(180, 10.5\)"),
        (HEADER.replace("20.0", "0") + FRAMES, "dt is 0"),
        (HEADER.replace("1.0 dx\n", "") + FRAMES, "no value of dx"),
        (POINTS.partition("\n")[2], "do not fill a grid"),
        (FRAMES, "not a dtopo file"),
    ],
)
def test_a_damaged_dtopo_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_dtopo(write(text))


CSV = "Lon,Lat,Depth (km),Length,Width,Strike,Dip,Rake,Slip,Name\n200,0,15,100,40,0,30,90,2.5,first one\n"
UNITS = {"length_unit": "km", "slip_unit": "m"}
# Degrees in half the length along a meridian, and in half the width, seen from above, along the equator.
NORTH, EAST = 50e3 / 110574.3, 20e3 * np.cos(np.pi / 6) / 111319.5


@pytest.mark.parametrize(
    ("reference", "centroid"),
    [
        ("centroid", (200, 0, 15e3)),
        ("top center", (200 + EAST, 0, 25e3)),
        ("top-corner", (200 + EAST, NORTH, 25e3)),
        ("NOAA SIFT", (200 - EAST, 0, 25e3)),
    ],
)
def test_positions_move_to_the_centroid(write, reference, centroid):
    fault = read_subfaults(write(CSV), reference=reference, **UNITS)
    np.testing.assert_allclose(np.ravel([fault.lon, fault.lat, fault.depth]), centroid, atol=1e-5)
    assert (fault.length, fault.width, fault.slip, fault.onset, fault.rise_time) == (1e5, 4e4, 2.5, None, None)


def test_a_table_is_not_guessed_at(write):
    with pytest.raises(InputError, match="`reference`.*`length_unit`.*`slip_unit`"):
        read_subfaults(write(CSV))
    with pytest.warns(InputWarning, match="line 2.*5000 m above the sea floor"):
        read_subfaults(write(CSV), reference="bottom-center", **UNITS)
    with pytest.raises(InputError, match="line 2.*above the sea floor.*`depth_unit`"):
        read_subfaults(write(CSV.replace("(km)", "(m)")), reference="centroid", **UNITS)
    with pytest.raises(InputError, match="line 2: lat is 200.*swapped"):
        read_subfaults(write(CSV.replace("Lon,Lat", "Lat,Lon")), reference="centroid", **UNITS)


UCSB = """#Total number of fault_segments=  2
#Fault_segment=  1 nx(Along-strike)=  1 Dx= 25.00km ny(downdip)=  1 Dy= 20.00km
#Lon.  Lat.  Depth
 144.0 39.0 7.5
#Lat. Lon. depth slip rake strike dip t_rup t_ris t_fal mo
 39.0 144.0 9.0 350.0 80.0 198.0 10.0 12.0 1.5 3.0 0.3E+12
#Fault_segment=  2 nx(Along-strike)=  1 Dx= 15.00km ny(downdip)=  1 Dy= 10.00km
 38.0 143.0 20.0 50.0 95.0 180.0 30.0 40.0 2.0 4.0 0.3E+12
"""
FSP = """% ---- FINITE-SOURCE RUPTURE MODEL ----
% Loc : LAT = 39 LON = 144 DEP = 9
% Mech : STRK = 190 DIP = 15 RAKE = 88 Htop = 7 km
% Invs : Dx = 25 km Dz = 20 km
% Coordinates are given for center of each subfault or segment: |'|
% SEGMENT # 1: STRIKE = 198.0 deg DIP = 10.0 deg
% coordinates of top-center
% LAT = 39.1, LON = 144.1
% Nsbfs = 1 subfaults
% LAT LON X==EW Y==NS Z SLIP RAKE TRUP RISE
 39.0 144.0 0 0 9.0 3.5 80.0 12.0 4.5
% SEGMENT # 2: STRIKE = 180.0 deg DIP = 30.0 deg
% Dx = 15 km Dz = 10 km
% Nsbfs = 1 subfaults
% LAT LON X==EW Y==NS Z SLIP RAKE RISE TRUP
 38.0 143.0 0 0 20.0 0.5 95.0 6.0 40.0
"""
TABLE = """lat;lon;depth_km;length_km;width_km;strike;dip;rake;slip (cm);rupture time (s);rise time (min)
39;144;9;25;20;198;10;80;350;12;0,075
38;143;20;15;10;180;30;95;50;40;0,1
"""


@pytest.mark.parametrize("text", [UCSB, FSP, TABLE], ids=["ucsb", "fsp", "csv"])
def test_formats_give_the_same_two_segments(write, text):
    fault = read_subfaults(write(text), reference="centroid" if text is TABLE else None)
    expected = [
        [144, 39, 9e3, 25e3, 20e3, 198, 10, 80, 3.5, 12, 4.5],
        [143, 38, 20e3, 15e3, 10e3, 180, 30, 95, 0.5, 40, 6],
    ]
    np.testing.assert_allclose(np.transpose(list(vars(fault).values())[:11]), expected)


def test_an_fsp_file_says_which_point_it_locates(write):
    assert read_subfaults(write(FSP.replace("for center", "for top-center"))).depth[1] == pytest.approx(22.5e3)
    with pytest.raises(InputError, match="`reference`"):
        read_subfaults(write(FSP.replace("Coordinates are given", "")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (UCSB[: UCSB.index(" 38.0")], "found 1 subfaults.*promises 2"),
        (FSP[: FSP.index(" 38.0")], "found 1 subfaults.*promises 2"),
        (UCSB[:-20], "line 8: 8 numbers"),
        (FSP.replace("3.5", "3,5"), "line 11: '3,5'"),
        (FSP.replace("Dx = 25 km", ""), "Dx"),
    ],
)
def test_a_damaged_slip_model_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_subfaults(write(text))
