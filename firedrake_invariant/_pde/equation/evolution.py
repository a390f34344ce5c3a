"""From the user's equations to a `FieldJet`, or to the reason why they have none."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from ..._errors import InputError
from ..._shared.inputs.notation import matched_by_name, real_symbols, real_twins, symbols_in
from ..._shared.inputs.values import expression, listed
from ..._shared.runtime.work_limit import attempt
from .complex_parts import parts_of
from .constraints import paired_with_unknowns
from .jet import (
    DomainIntegral,
    FieldJet,
    FluxDerivative,
    Partial,
    carried_out,
    normals,
    partials_in,
)
from .notation import UserNames, parts_named, variables_of

_SOLVE_SECONDS = 5


@dataclass(frozen=True)
class Evolution:
    """A system of evolution equations: as it was given, and in plain real symbols."""

    names: UserNames
    equations: tuple[sp.Expr, ...]
    jet: FieldJet

    @staticmethod
    def of(
        equations: object,
        unknowns: object,
        more_parameters: Sequence[sp.Symbol] = (),
        complex_names: Collection[str] = (),
    ) -> Evolution:
        """With `I` in an equation, or any `complex_names`, all unknowns are complex but those
        that were declared real. Parameters are complex if they are named."""
        variables = variables_of(listed(unknowns))
        functions = tuple(matched_by_name(u, variables) for u in listed(unknowns))
        given = [expression(equation, "An equation") for equation in listed(equations)]
        if not len(given) == len(functions) == len({u.name for u in functions}):
            raise InputError(
                f"The system is not square: it has {len(given)} equation(s) for the unknowns "
                f"{list(functions)}. Give one equation for each unknown, and each unknown once."
            )
        parameters = symbols_in([*given, *more_parameters], besides=variables)
        is_complex = bool(complex_names) or sp.Tuple(*given).has(sp.I)
        wholes = [u for u in functions if is_complex and not u.is_real]
        wholes += [p for p in parameters if p.name in complex_names]

        def real(things: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
            return tuple(part for x in things for part in (parts_named(x) if x in wholes else [x]))

        names = UserNames(variables, real(functions), real(parameters), tuple(wholes))
        given = list(map(names.matched_by_name, given))
        return Evolution(names, tuple(given), _jet_of(names, given))

    @property
    def state(self) -> tuple[sp.Expr, ...]:
        """The user's unknowns, each followed by its time derivative if it is of second order."""
        t = self.names.variables[0]
        return tuple(
            u.diff(t, count)
            for u, places in self.names.given_unknowns.items()
            for count in range(max(self.jet.orders[places[0]], 1))
        )

    @property
    def state_places(self) -> list[list[int]]:
        """For each of those, its one or two places in the real state."""
        return [
            [self.jet.unknowns[i] + count for i in places]
            for places in self.names.given_unknowns.values()
            for count in range(max(self.jet.orders[places[0]], 1))
        ]

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """As the user has them."""
        wholes = {part: whole for whole in self.names.complex for part in parts_named(whole)}
        return tuple(dict.fromkeys(wholes.get(p, p) for p in self.names.parameters))


def _jet_of(names: UserNames, equations: Sequence[sp.Expr]) -> FieldJet:
    dimension = len(names.variables) - 1
    parts = [part for e in equations for part in parts_of(names.as_written(e, "An equation"))]
    residuals = [part for k, part in enumerate(parts) if part != 0 or not (k % 2 or names.complex)]
    if len(residuals) != len(names.unknowns):
        raise InputError(
            f"The real and imaginary parts are {len(residuals)} equations for the unknowns "
            f"{list(names.unknowns)}. Declare an unknown real only if its equation is real."
        )
    if sp.Tuple(*residuals).has(*normals(dimension)):
        raise InputError("normal_derivative belongs in a boundary condition, not in the equation.")
    integrals = tuple(sorted(sp.Tuple(*residuals).atoms(DomainIntegral), key=sp.count_ops))
    symbols = dict(zip(integrals, real_symbols("I", len(integrals))))
    residuals = [residual.xreplace(symbols) for residual in residuals]
    integrals = tuple(DomainIntegral(*sp.Tuple(*x.args).xreplace(symbols)) for x in integrals)
    present = partials_in(*map(carried_out, residuals))
    orders = tuple(_order_in_time(names, unknown, present) for unknown in range(len(residuals)))
    jet = FieldJet(
        dimension,
        orders,
        real_twins(names.parameters),
        (),
        tuple(residuals),
        integrals=integrals,
        stored=tuple(_stored(names, equations)),
    )
    _require_low_orders(names, jet, present)
    rates = [[u for u in partials_in(carried_out(r)) if jet.is_rate(u)] for r in residuals]
    if all(orders) and all(rates) and not any(u.space_order for own in rates for u in own):
        return _explicit(names, jet)
    return _implicit(names, jet)


def _explicit(names: UserNames, jet: FieldJet) -> FieldJet:
    highest = list(map(jet.in_time, range(len(jet.orders)), jet.orders))
    right_sides = attempt(_SOLVE_SECONDS, lambda: _isolated(jet.residuals, highest), None)
    if right_sides is None:
        raise InputError(
            "This is not an evolution equation: it does not give one value for "
            f"{', '.join(map(names.label, highest))}. Write it solved for the highest time "
            "derivatives."
        )
    return replace(jet, written=right_sides)


def _implicit(names: UserNames, jet: FieldJet) -> FieldJet:
    residuals, constrained = paired_with_unknowns(names, jet)
    rates = {u.symbol: sp.S.Zero for u in partials_in(*residuals) if jet.is_rate(u)}
    jet = replace(
        jet,
        residuals=residuals,
        written=tuple(-residual.xreplace(rates) for residual in residuals),
        is_implicit=True,
        constrained=constrained,
    )

    def with_leaders() -> FieldJet:
        expanded = list(map(carried_out, residuals))
        leaders = [
            max(u for u in partials_in(residual) if u.unknown == i)
            for i, residual in enumerate(expanded)
        ]
        solved = replace(jet, leaders=tuple(zip(leaders, _isolated(expanded, leaders))))
        for leader in leaders:
            solved.on_solutions(leader.shifted(0).symbol)  # raises if they go round in a circle
        return solved

    return attempt(_SOLVE_SECONDS, with_leaders, jet)


def _order_in_time(names: UserNames, unknown: int, present: Sequence[Partial]) -> int:
    own = [u for u in present if u.unknown == unknown]
    if not own:
        raise InputError(f"No equation holds {names.unknowns[unknown]}. Leave that unknown out.")
    if max(own).counts[0] > 2:
        raise InputError(
            f"The equation holds {names.label(max(own))}, and the order in time can be one or two. "
            "Write it as a system."
        )
    return max(own).counts[0]


def _require_low_orders(names: UserNames, jet: FieldJet, present: Sequence[Partial]) -> None:
    if not any(jet.orders):
        raise InputError(
            f"This is not an evolution equation: no derivative of {names.unknowns[0]} by "
            f"{names.variables[0]} occurs. Time must be the first argument."
        )
    for u in present:
        if u.space_order > (4 if jet.dimension == 1 else 2):
            raise InputError(
                f"The equation holds {names.label(u)}. The order in space can be up to four in one "
                "space dimension, and up to two in more. Write it as a system, with an unknown "
                "for the second derivatives."
            )
        if jet.is_rate(u) and u.space_order > 2:
            raise InputError(
                f"The equation holds {names.label(u)}. The highest time derivative can have up to "
                "two space derivatives. Write it as a system."
            )
    for u in partials_in(*(x.integrand for x in jet.integrals)):
        if u.space_order > 1 or u.field not in jet.state:
            raise InputError(
                f"An integral holds {names.label(u)}. It can hold the state and its first space "
                "derivatives. Integrate by parts, or add an unknown for that derivative."
            )


def _stored(names: UserNames, equations: Sequence[sp.Expr]) -> Iterator[sp.Expr]:
    derivatives = sorted(sp.Tuple(*equations).atoms(sp.Derivative), key=sp.default_sort_key)
    for derivative in derivatives:
        is_compound = not isinstance(derivative.expr, AppliedUndef)
        is_local = derivative.free_symbols <= sp.Tuple(*equations).free_symbols
        if is_compound and is_local and derivative.variables == names.variables[:1]:
            yield from parts_of(names.inward(derivative.expr, "An equation"))


def _isolated(residuals: Sequence[sp.Expr], highest: Sequence[Partial]) -> tuple[sp.Expr, ...]:
    """The values of those derivatives. It raises if there is not exactly one set of them."""
    leading = [u.symbol for u in highest]
    fluxes = {f: sp.Dummy(real=True) for f in sp.Tuple(*residuals).atoms(FluxDerivative)}
    system = sp.Matrix([r.xreplace(fluxes) for r in residuals])
    matrix = system.jacobian(leading)
    if matrix.has(*leading):
        [branch] = sp.solve(list(system), leading, dict=True)
        values = [branch[x] for x in leading]
    else:  # by hand, since sympy's solve would rearrange the terms
        inverse = (
            sp.diag(*(1 / x for x in matrix.diagonal())) if matrix.is_diagonal() else matrix.inv()
        )
        values = list(-inverse * system.xreplace(dict.fromkeys(leading, sp.S.Zero)))
    return tuple(value.xreplace({x: f for f, x in fluxes.items()}) for value in values)
