"""A quick slice of benchmarks/sweep.py."""

import pytest
from generated import FAMILIES, airy, dip, forced, verdict
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
@given(seed=st.integers(0, 10**6))
def test_the_standard_scheme_is_right(family, seed):
    assert verdict(family, seed)[0] == "right"


@pytest.mark.parametrize("family", [dip, airy], ids=lambda family: family.__name__)
@pytest.mark.parametrize("seed", range(3))
def test_the_equivariant_scheme_is_right(family, seed):
    assert verdict(family, seed, symmetry="auto", equivariant=True)[0] in ("right", "warned")


@pytest.mark.full
@pytest.mark.parametrize("seed", [11, 39])
def test_auto_goes_on_when_its_frames_overflow(seed):
    assert verdict(forced, seed, symmetry="auto", equivariant=True)[0] in ("right", "warned")
