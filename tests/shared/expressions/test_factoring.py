import sympy as sp

from firedrake_invariant._shared.expressions.factoring import factored

t, y = sp.symbols("t y", real=True)


def test_a_sharp_pulse_stays_whole():
    pulse = sp.exp(-((1000 * t - 37300) ** 2))
    assert factored(y**2 * pulse - pulse) == (y - 1) * (y + 1) * pulse


def test_mild_exponentials_still_cancel():
    assert factored((sp.exp(2 * t) - 1) / (sp.exp(t) + 1)) == sp.exp(t) - 1
