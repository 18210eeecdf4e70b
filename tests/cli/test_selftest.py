"""`agw-jax selftest`, and the switch to JAX's own operations."""

import re

import numpy as np
import pytest
from support import ROOT, costliest, python

from agw_jax.cli import main, selftest


@pytest.mark.long
@pytest.mark.parametrize("plain", ["0", costliest("1")])
def test_every_case_matches_its_reference(monkeypatch, plain):
    monkeypatch.setenv("AGW_JAX_PLAIN", plain)
    said = python("-m", "agw_jax", "selftest")
    rows = dict(re.findall(r"^(\w+) +(\S+e-\d+) .* ok$", said, re.M))
    assert list(rows) == ["steps", "slopes", "rock", "finite", "earthquake", "gradient"]
    assert max(map(float, rows.values())) < 1e-3
    assert ("with plain operations" in said) == (plain == "1")
    assert all(word in said for word in ("jaxlib", "CPU core", "Python", "XLA_FLAGS="))


def test_a_wrong_number_or_a_crash_is_reported_and_the_rest_still_run(monkeypatch, capsys):
    def crash():
        raise RuntimeError("no kernel\nimage")

    ones = np.ones((3, 2))
    checks = {
        "crash": crash,
        "wrong": lambda: (lambda: ones * [1, 1.002], ones),
        "nan": lambda: (lambda: ones * [1, np.nan], ones),
        "right": lambda: (lambda: ones * 1.0005, ones),
    }
    monkeypatch.setattr(selftest, "CHECKS", checks)
    assert main(["selftest"]) == 3
    said = capsys.readouterr()
    assert "RuntimeError: no kernel image" in said.out and re.search(r"^right +5.0e-04 .* ok$", said.out, re.M)
    assert "failed on: crash, wrong, nan." in said.err


@pytest.mark.long
@pytest.mark.timeout(900)
def test_the_cores_tests_pass_with_none_of_our_primitives(monkeypatch):
    monkeypatch.setenv("AGW_JAX_PLAIN", "1")
    loaded = python("-c", "import sys, agw_jax.inversion.fitting; print(*sys.modules)").split()
    assert [name.rpartition(".")[2] for name in loaded if ".runtime.primitives." in name] == ["plain"]
    assert " passed" in python("-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/core", cwd=ROOT, timeout=880)
