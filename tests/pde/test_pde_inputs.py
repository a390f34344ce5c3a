"""Labelled values and rounded times, as for an ODE."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from pde_problems import ring, t, u, x

import firedrake_invariant as fi

pytestmark = pytest.mark.firedrake


def test_a_series_of_parameters_and_times_in_single_precision():
    heat = fi.PDE(u.diff(t) - sp.Symbol("k") * u.diff(x, 2), u)
    options = {"domain": ring(16, 2 * np.pi), "parameters": pd.Series({"k": 2})}
    times = np.linspace(0, 0.1, 3, dtype=np.float32)
    solution = fi.solve_pde(
        heat, (0, 0.1), sp.cos(x), t_eval=times, atol=pd.Series({"u": 1e-8}), **options
    )
    assert float(times[-1]) > 0.1 and solution.t.tolist() == [*times[:2].tolist(), 0.1]
    assert solution(times[-1], [0])[0] == pytest.approx([np.exp(-0.2)], abs=1e-5)
    assert solution.resume(0.11, atol=pd.Series({"u(t, x)": 1e-8})).t_end == 0.11
    with pytest.raises(fi.InputError, match="is known from"):
        solution(np.float32(0.1001), [0])
    with pytest.raises(fi.InputError, match="t_eval must lie within"):
        fi.solve_pde(heat, (0, 0.1), sp.cos(x), t_eval=1.001 * times, **options)
    with pytest.raises(fi.InputError, match=r"labels of atol.*Unknown: \['v'\]"):
        fi.solve_pde(heat, (0, 0.1), sp.cos(x), atol=pd.Series({"u": 1, "v": 1}), **options)
