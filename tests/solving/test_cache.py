"""No state of the cache of compiled programs may crash a run or change a number."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import python

import agw_jax as agw
from agw_jax.solving import cache

SLOPE = """\
bathymetry = {distance = [0, 20000], depth = [1000, 3000]}
rupture = [{left = 5000, right = 12000, uplift = 1, rise_time = 10}]
time = {duration = 100, step = 0.5, cutoff = 0.1}
sensor = [{name = "near", x = 2000}, {name = "b", x = 18000}]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AGW_JAX_CACHE", str(tmp_path / "cache"))
    return cache._private_folder()


def entries(folder):
    return {path.name: path.stat().st_ino for path in folder.glob("*.xla")}


def run(case, out, *words):
    python("-m", "agw_jax", "run", case, "-o", out, "--no-figures", "--all-signals", *words)
    return np.loadtxt(out / "signals.csv", delimiter=",", skiprows=1)


DAMAGE = {
    "emptied": lambda data, _: b"",
    "cut short": lambda data, _: data[:-1],
    "one bit flipped": lambda data, _: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
    "lengthened": lambda data, _: data + b"\0",
    "another key's": lambda _, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_entry_is_a_miss_and_is_replaced(folder, damage):
    store = cache.Store(folder)
    store.put("one", b"1" * 100)
    store.put("two", b"2" * 100)
    entry = store._entry("one")
    entry.write_bytes(DAMAGE[damage](entry.read_bytes(), store._entry("two").read_bytes()))
    assert store.get("one") is None and store.get("two") == b"2" * 100
    store.put("one", b"new")
    assert store.get("one") == b"new"


def test_another_processor_has_its_own_entries(folder, monkeypatch):
    here = cache.Store(folder)
    here.put("key", b"code")
    monkeypatch.setattr(cache, "processor", lambda: "the same host name, and other instructions")
    there = cache.Store(folder)
    assert there.get("key") is None
    there.put("key", b"other code")
    assert (here.get("key"), there.get("key")) == (b"code", b"other code")


def test_a_reader_never_sees_part_of_what_others_write(folder):
    programs = [bytes([n]) * 2_000_000 for n in range(4)]
    cache.Store(folder).put("key", programs[0])

    def rewrite(program):
        store = cache.Store(folder)
        return [(store.put("key", program), store.get("key"))[1] in programs for _ in range(10)]

    with ThreadPoolExecutor(4) as pool:
        assert np.all(list(pool.map(rewrite, programs)))


def test_a_folder_in_an_entrys_place_or_no_folder_at_all_is_a_miss(folder):
    blocked, gone = cache.Store(folder), cache.Store(folder / "gone")
    blocked._entry("key").mkdir()
    for store in blocked, gone:
        store.put("key", b"code")
        assert store.get("key") is None


def test_what_was_used_longest_ago_goes_first_and_so_does_what_was_abandoned(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 250)
    for name in ".partial-old", ".partial-live":
        (folder / name).mkdir()
    for name in "a.program", "b.xla", "c.xla":
        (folder / name).write_bytes(bytes(100))
    for name in ".partial-old", "a.program":
        os.utime(folder / name, (time.time() - 1e5,) * 2)
    assert sorted(path.name for path in cache._private_folder().iterdir()) == [".partial-live", "b.xla", "c.xla"]


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    folder.chmod(0o777)
    with pytest.warns(agw.InputWarning, match="chmod 700"):
        assert cache._private_folder() is None


@pytest.mark.long
def test_later_runs_load_the_program_also_with_another_name_and_other_values(folder, write, tmp_path):
    first, made = run(write(SLOPE, "case.toml"), tmp_path / "out"), entries(folder)
    renamed = SLOPE.replace('"near"', '"renamed"')
    np.testing.assert_array_equal(run(write(renamed, "case.toml"), tmp_path / "out"), first)
    sunk = run(write(renamed.replace("uplift = ", "uplift = -"), "case.toml"), tmp_path / "out")
    np.testing.assert_array_equal(sunk[:, 1:], -first[:, 1:])
    assert made and entries(folder) == made


@pytest.mark.long
def test_two_runs_at_once_and_then_one_on_damaged_entries(folder, write, tmp_path):
    case, out = write(SLOPE, "case.toml"), tmp_path / "out"
    for place in folder, out:  # as a crash of an earlier release leaves them
        (place / ".partial-k3x9_q1z").mkdir(parents=True)
    for name in f"{'0' * 64}.program", f"jit_flat-{'0' * 64}-cache":
        (folder / name).write_bytes(b"not a program")
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, [case] * 2, [out] * 2)
    np.testing.assert_array_equal(first, second)
    for entry in folder.glob("*.xla"):
        entry.write_bytes(DAMAGE["one bit flipped"](entry.read_bytes(), None))
    damaged = {entry: entry.read_bytes() for entry in folder.glob("*.xla")}
    np.testing.assert_array_equal(run(case, out), first)
    assert damaged and all(entry.read_bytes() != data for entry, data in damaged.items())
