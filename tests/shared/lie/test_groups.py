import numpy as np
import pytest
import sympy as sp
from cases import CASES, SOLVABLE
from hypothesis import given
from notation import R, a, b, floats, mu, t, x, y, y1, y2
from scipy.integrate import solve_ivp

import firedrake_invariant as fi

small = floats(-0.2, 0.2)

CLOSED_FLOWS = [
    {t: t**2, y: 3 * t * y},
    {t: -y, y: t},
    {t: t * y, y: y**2},
    {y: 1 + y**2},
    {y: y**3},
    {y: sp.exp(-y)},
    {y: y * sp.log(y)},
    {t: 1, y: -y / (2 * t)},
    {t: t, y: y + t},
    {t: sp.cos(2 * t), y: -y * sp.sin(2 * t)},
    {t: 2 + sp.sin(t), y: 1},
]
PENDULUM_FLOW = {t: y, y: -sp.sin(t)}


def moved(group, time, point):
    [parameter] = group.identity
    images = [group.mapping.get(v, v).xreplace({y: point[1]}) for v in (t, y)]
    return [float(image.xreplace({t: point[0], parameter: sp.Float(time)})) for image in images]


@pytest.mark.parametrize("generator", [*CLOSED_FLOWS, PENDULUM_FLOW], ids=str)
@given(first=small, second=small)
def test_a_flow_follows_its_generator_and_obeys_the_group_law(generator, first, second):
    group = fi.GroupAction.from_generators([generator])
    assert ("Flow" in str(group)) == (generator is PENDULUM_FLOW)
    start = [sp.Float(0.7), sp.Float(0.6)]
    both = moved(group, first + second, start)
    assert moved(group, second, list(map(sp.Float, moved(group, first, start)))) == pytest.approx(
        both, abs=1e-12
    )
    field = sp.lambdify([t, y], [generator.get(v, 0) for v in (t, y)])
    reference = solve_ivp(
        lambda _, z: field(*z), (0, first + second), [0.7, 0.6], rtol=1e-11, atol=1e-12
    )
    assert both == pytest.approx(reference.y[:, -1], abs=1e-9)


@pytest.mark.parametrize("name", SOLVABLE)
def test_a_groups_generators_are_those_that_made_it(name):
    generators = CASES[name].generators
    for found, given_ in zip(fi.GroupAction.from_generators(generators).generators, generators):
        assert all(sp.simplify(found[v] - given_.get(v, 0)) == 0 for v in found)


def test_constraints_leave_independent_generators():
    group = fi.examples.schwarzian().group
    assert group.dimension == 3
    assert [sp.expand(g[y]) for g in group.generators] == [2 * y, 1, -(y**2)]


def test_generators_must_be_closed_and_independent():
    with pytest.raises(fi.InputError, match=r"not closed.*2\*t"):
        fi.GroupAction.from_generators([{t: 1}, {t: t**2}])
    with pytest.raises(fi.InputError, match="not independent"):
        fi.GroupAction.from_generators([{t: 1}, {y: 1}, {t: 2, y: 1}])


def test_symmetries_that_form_no_group_are_refused():
    family = fi.GroupAction({t: t + a, y: y + b * t}, {a: 0, b: 0})
    with pytest.raises(fi.InputError, match="not closed"):
        fi.MovingFrame(fi.ODE(y2, y), family)


@pytest.mark.parametrize("equivariant", [False, True])
def test_a_numerical_flow_serves_as_a_symmetry(engine, equivariant):
    # The flow of y' = f(y) is itself a symmetry, and this one has no closed form.
    rate = 1 + y**2 / 4 + sp.sin(y) / 2
    ode, group = fi.ODE(y1 - t * rate, y), fi.GroupAction.from_generators([{y: rate}])
    assert "Flow" in str(group)
    solution = fi.solve(
        ode, (0, 1.5), 0.3, symmetry=group, equivariant=equivariant, step=0.125, engine=engine
    )
    reference = fi.solve(ode, (0, 1.5), 0.3, rtol=1e-12, engine="native")
    errors = solution.errors(reference)
    assert errors.nodal < 1e-9 and errors.l2 < 1e-5


def test_a_numerical_flow_prolongs():
    rate = 2 + sp.sin(y) + sp.sin(2 * y) / 3
    ode = fi.ODE(y2 - y1**2 * rate.diff(y) / rate, y)  # (y'/rate)' = 0
    group = fi.GroupAction.from_generators([{y: rate}, {t: 1}])
    solution = fi.solve(
        ode, (0, 1), [0.2, 1], symmetry=group, equivariant=True, step=0.05, engine="native"
    )
    reference = fi.solve(ode, (0, 1), [0.2, 1], rtol=1e-12, engine="native")
    assert solution.errors(reference).nodal < 1e-9


def test_the_parameter_that_is_no_symmetry_is_named():
    group = fi.GroupAction({t: t + a, y: y + b}, {a: 0, b: 0})
    with pytest.raises(fi.NotASymmetryError, match="parameter b does"):
        fi.MovingFrame(fi.ODE(y2 + y, y), group)


def test_a_symmetry_may_depend_on_the_equations_parameters():
    ode = fi.ODE(y1 + mu * y - sp.cos(t), y)
    group = fi.GroupAction({y: y + a * sp.exp(-mu * t)}, {a: 0})
    for value in (1, 2):
        solution = fi.solve(ode, (0, 1), 0, symmetry=group, parameters={mu: value}, engine="native")
        exact = (value * (np.cos(1) - np.exp(-value)) + np.sin(1)) / (1 + value**2)
        assert solution.y[0, -1] == pytest.approx(exact, abs=1e-8)


def test_a_weak_forcing_far_away_still_breaks_the_symmetry():
    ode = fi.ODE(y1 + y - sp.exp(-((t - 30) ** 2) / 20), y)
    with pytest.raises(fi.NotASymmetryError):
        fi.MovingFrame(ode, fi.GroupAction({t: t + a}, {a: 0}))


def test_a_switch_that_breaks_the_symmetry_stops_the_run_there(engine):
    ode = fi.ODE(y1 + sp.Piecewise((y, t < 1000), (2 * y, True)), y)
    with pytest.raises(fi.StepError, match="no symmetry there") as caught:
        fi.solve(
            ode,
            (998, 1002),
            1,
            symmetry=fi.GroupAction({t: t + a}, {a: 0}),
            step=0.3,
            engine=engine,
        )
    assert 999.7 < caught.value.t <= 1000


@pytest.mark.parametrize(
    ("mapping", "identity", "constraints", "message"),
    [
        ({y: a * y}, {a: 0}, (), "identity is not the identity.*sends y"),
        ({y: y / a}, {a: 0}, (), "identity is not the identity"),
        ({y: a * y + b}, {a: 1, b: 0}, [a * b - 1], "does not satisfy the constraint"),
        ({y: a * y}, {a: 1}, [a - 1], "fewer than"),
        ({y: y + a * y1}, {a: 0}, (), "derivative"),
        ({y1: y1 + a}, {a: 0}, (), "function of time"),
        ({y: y + t}, {t: 0}, (), "both a variable and a group parameter"),
        ({y: y + a}, [a], (), "identity must be a dict"),
    ],
)
def test_a_faulty_group_is_refused(mapping, identity, constraints, message):
    with pytest.raises(fi.InputError, match=message):
        fi.GroupAction(mapping, identity, constraints)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        (fi.GroupAction({x: x + a}, {a: 0}), "moves x"),
        (fi.GroupAction({y: y + a * b}, {a: 0}), "holds b"),
        (fi.GroupAction({y: y + mu}, {mu: 0}), "'mu' is a symbol of the equation"),
        (fi.GroupAction({y: y + a}, {a: 0}, inverse={y: y - R(1, 2) * a}), "does not undo"),
    ],
)
def test_a_group_that_does_not_fit_the_equation_is_refused(group, message):
    with pytest.raises(fi.InputError, match=message):
        fi.solve(
            fi.ODE(y2 - mu, y),
            (0, 1),
            [0, 1],
            symmetry=group,
            equivariant=True,
            parameters={mu: 1},
            engine="native",
        )
