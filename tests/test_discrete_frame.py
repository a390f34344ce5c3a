"""The scheme of Bihlo and Valiquette in demos/."""

import numpy as np
import pytest
import sympy as sp

import firedrake_invariant as fi
from demos.discrete_frame import DiscreteFrameScheme


def test_it_is_exact_at_the_nodes_of_the_working_example():
    example, t = fi.examples.working(), np.array([0, 0.1, 0.3, 0.4, 0.6, 0.7, 1])
    scheme = DiscreteFrameScheme(example.ode, example.group, example.cross_section)
    assert scheme.solve(t, [-1, 2]) == pytest.approx(-np.exp(-2 * t), rel=1e-10)


def test_it_has_order_two_and_commutes_with_a_group_that_moves_time():
    example, y0, element = fi.examples.quasi_linear(), [1, 2], [0.5, 1]
    scheme = DiscreteFrameScheme(example.ode, example.group, example.cross_section)
    exact, meshes = (
        sp.lambdify(example.ode.t, example.exact),
        [np.linspace(1, 2, n) for n in (9, 17)],
    )
    coarse, fine = (abs(scheme.solve(t, y0) - exact(t)).max() for t in meshes)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert scheme.defect(meshes[0], y0, element) < 1e-10
    assert (
        DiscreteFrameScheme(example.ode, example.group, None).defect(meshes[0], y0, element) > 1e-5
    )


def test_it_refuses_what_it_does_not_cover():
    with pytest.raises(ValueError, match="second order"):
        DiscreteFrameScheme(fi.examples.schwarzian().ode, fi.examples.schwarzian().group, None)
    with pytest.raises(ValueError, match="projectable"):
        DiscreteFrameScheme(fi.examples.working().ode, fi.examples.non_projectable().group, None)
