"""A quick slice of benchmarks/composed_sweep.py, and checks of its references and its verdicts."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from composed import grammar, references, verdict
from composed.grammar import Formula, time
from composed.problems import problem_of

x, v = sp.symbols("x v", real=True)


# Four formulas, of which one is solved with sparse matrices and one by the equivariant scheme.
@pytest.mark.parametrize("seed", range(48, 112))
def test_a_composed_problem_is_solved(seed):
    problem = problem_of(seed)
    outcome = verdict.judge(problem)
    assert outcome.verdict.startswith("right"), f"{verdict.describe(problem)}\n{outcome}"


@pytest.mark.parametrize("fault", ["entry", "end", "event"])
def test_a_spoilt_answer_is_wrong(fault):
    problem = problem_of(0)
    reference = problem.reference
    states = reference.y[problem.nodes] * problem.units
    decayed = np.exp(-reference.t[problem.nodes] / problem.span[1])
    states = np.hstack([states, np.outer(decayed, problem.statement.unrelated)])
    answer = verdict.Answer(reference.t.copy(), states, reference.t[problem.event_nodes])
    assert verdict.largest_error(problem, answer)[0] < 1
    if fault == "entry":
        answer.states[:, 0] *= 1.5
    elif fault == "end":
        answer.mesh[-1] *= 1.5
    else:
        answer.event_times = np.append(answer.event_times, 1)
    assert verdict.largest_error(problem, answer)[0] > 1


@pytest.mark.parametrize("shape", range(len(grammar.PULSES)))
def test_the_reference_finds_a_narrow_pulse_in_a_long_span(shape):
    class Numbers:
        positive = whole = staticmethod(lambda low, high: 2)

    width = sp.Rational(1, 10**4)
    z = (time - 3) / width
    pulse = grammar.PULSES[shape]
    formula = Formula([1], [x], [pulse(z, Numbers) / width], features=[z])
    reference = references.integrate(formula, {}, (-1e4, 10), [1])
    ends = [-10003e4, *(-(10.0**k) for k in range(7, -1, -1)), 0, 1, 10, 100, 1e3, 1e4, 7e4]
    with mp.workdps(25):
        area = mp.quad(sp.lambdify(x, pulse(x, Numbers), "mpmath"), ends)
    assert reference.y[-1, 0] == pytest.approx(1 + float(area), rel=1e-12)


def test_the_reference_carries_errors_over_a_jump():
    """The speed trebles at x = 1, and so does a difference in x."""
    formula = Formula([1], [x], [1 + 2 * sp.Heaviside(x - 1)])
    reference = references.integrate(formula, {}, (0, 2), [0.25])
    assert reference.y[-1, 0] == pytest.approx(4.75, rel=1e-14)
    assert reference.sensitivities([len(reference.t) - 1])[0].item() == pytest.approx(3)


def test_the_reference_of_a_stiff_problem():
    formula = Formula([1], [x], [-(10**8) * (x - sp.sin(time)) + sp.cos(time)])
    reference = references.integrate(formula, {}, (0, 10), [1])
    assert reference.y[:, 0] == pytest.approx(
        np.sin(reference.t) + np.exp(-1e8 * reference.t), abs=1e-14
    )


@pytest.mark.parametrize(
    "f",
    [
        sp.LambertW(x**2),
        sp.elliptic_k(1 / (2 + x**2)),
        sp.besselj(v, x),
        sp.legendre(v, x),
        sp.chebyshevt(v, x),
        sp.hermite(v, x),
        sp.laguerre(v, x),
    ],
    ids=str,
)
def test_the_special_functions_of_the_reference(f):
    formula = Formula([1], [x], [f], numbers={v: None})
    reference = references.integrate(formula, {v: 5}, (0, 1e-6), [0.75])
    assert reference.slopes[0, 0] == pytest.approx(float(f.subs({v: 5, x: 0.75})), rel=1e-13)
