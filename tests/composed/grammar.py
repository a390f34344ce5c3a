"""Formulas composed of ordinary terms, in units in which times and states are of order one.

Each equation has a core, which decays, grows or rotates, and one or two further terms. Every number
is a symbol with a distribution, so that one formula stands for many problems.
"""

from dataclasses import dataclass, field

import numpy as np
import sympy as sp

HORIZON = 10  # features in time lie between 0 and this
time = sp.Symbol("s", real=True)
level = sp.Symbol("level", real=True)

# A shape takes its argument z, and the composer for any numbers of its own.
PULSES = [
    lambda z, c: sp.exp(-(z**2)),
    lambda z, c: sp.exp(-(z**4)),
    lambda z, c: z * sp.exp(-(z**2) / 2),
    lambda z, c: sp.exp(-abs(z)),
    lambda z, c: 1 / sp.cosh(z) ** 2,
    lambda z, c: 1 - sp.tanh(z) ** 2,
    lambda z, c: 1 / (1 + z**2),
    lambda z, c: 1 / (1 + z**6),
    lambda z, c: (1 + z**2) ** -c.positive(1, 6),
    lambda z, c: sp.log(1 + 1 / (1 + z**4)),
    lambda z, c: sp.tanh(z + 1) - sp.tanh(z - 1),
    lambda z, c: sp.erf(z + 1) - sp.erf(z - 1),
    lambda z, c: sp.erfc(z) * sp.erfc(-z),
    lambda z, c: sp.erfc(z**2),
    lambda z, c: sp.hermite(c.whole(0, 4), z) * sp.exp(-(z**2)),
    lambda z, c: sp.laguerre(c.whole(1, 6), z**2) * sp.exp(-(z**2) / 2),
    lambda z, c: sp.Heaviside(z + 1) - sp.Heaviside(z - 1),
    lambda z, c: sp.Heaviside(1 - z**2),
    lambda z, c: sp.Max(0, 1 - z**2),
    lambda z, c: sp.Max(0, 1 - abs(z)),
]
FRONTS = [
    lambda z, c: sp.tanh(z),
    lambda z, c: sp.erf(z),
    lambda z, c: sp.erfc(z),
    lambda z, c: sp.atan(z),
    lambda z, c: 1 / (1 + sp.exp(-z)),
    lambda z, c: z / sp.sqrt(1 + z**2),
    lambda z, c: z / (1 + abs(z)),
    lambda z, c: sp.Heaviside(z),
    lambda z, c: sp.sign(z),
    lambda z, c: sp.Min(1, sp.Max(0, z)),
]
WAVES = [
    lambda z, c: sp.sin(z),
    lambda z, c: sp.cos(z),
    lambda z, c: sp.sin(z) * sp.cos(c.positive(0.5, 2) * z),
    lambda z, c: sp.cos(z) ** c.whole(2, 200),
    lambda z, c: sp.exp(c.positive(1, 1000) * (sp.cos(z) - 1)),
    lambda z, c: 1 / (1 + c.positive(1, 1000) * sp.sin(z) ** 2),
    lambda z, c: abs(sp.sin(z)),
    lambda z, c: sp.Max(0, sp.sin(z)),
    lambda z, c: sp.Heaviside(sp.cos(z) - c.uniform(0, 0.99)),
    lambda z, c: sp.besselj(c.whole(0, 12), z),
    lambda z, c: sp.legendre(c.whole(2, 12), sp.cos(z)),
]
SHARPEST_WAVE = 30  # the peaks of those waves are no narrower than the inverse of this
CURVES = [
    lambda z, c: z,
    lambda z, c: z**2,
    lambda z, c: z ** c.whole(2, 9),
    lambda z, c: z / (1 + z**2),
    lambda z, c: sp.exp(-z),
    lambda z, c: sp.log(1 + z**2),
    lambda z, c: sp.sqrt(1 + z**2),
    lambda z, c: abs(z),
    lambda z, c: z * abs(z),
    lambda z, c: sp.Max(0, z),
    lambda z, c: sp.legendre(c.whole(2, 30), z),
    lambda z, c: sp.chebyshevt(c.whole(2, 30), z),
    lambda z, c: sp.laguerre(c.whole(1, 12), z),
    lambda z, c: sp.laguerre(c.whole(10, 60), 30 * z**2) * sp.exp(-15 * z**2),
    lambda z, c: sp.erfc(8 * z**2) * sp.exp(64 * z**4),
    lambda z, c: sp.gamma(1 + 1 / (1 + z**2)),
    lambda z, c: sp.LambertW(z**2),
    lambda z, c: sp.elliptic_k(1 / (2 + z**2)),
]
OF_POSITIVE_ARGUMENTS = [
    lambda z, c: sp.log(z),
    lambda z, c: z * sp.log(z),
    lambda z, c: sp.sqrt(z),
    lambda z, c: 1 / z,
    lambda z, c: z ** c.positive(0.3, 4),
    lambda z, c: z / (c.positive(1e-4, 1) + z),
    lambda z, c: 1 / (1 + z ** c.whole(2, 20)),
    lambda z, c: sp.exp(-c.positive(0.3, 10) / z),
]
# Each rises through zero where y passes the level, and nowhere else. A pole is no zero.
EVENTS = [
    lambda y: y - level,
    lambda y: y - level,
    lambda y: (y - level) * (1 + y**2),
    lambda y: sp.tanh(10 * (y - level)),
    lambda y: sp.atan(y) - sp.atan(level),
    lambda y: (y - level) / (1 - 1000 * (y - level)),
    lambda y: (y - level) / (1 + 1000 * (y - level)),
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def rounded(x):
    return float(f"{x:.3g}")


def log_uniform(rng, low, high):
    return rounded(np.exp(rng.uniform(np.log(low), np.log(high))))


@dataclass(eq=False)
class Formula:
    orders: list  # of the unknowns
    state: list = field(default_factory=list)  # each unknown, followed by its lower derivatives
    right_sides: list = field(default_factory=list)  # the highest derivative of each unknown
    numbers: dict = field(default_factory=dict)  # for each symbol, what draws its value
    features: list = field(default_factory=list)  # arguments, of order one on a narrow feature
    settles: bool = False  # whether little happens long before and after the horizon
    event: sp.Expr | None = None
    event_entry: int = 0

    @property
    def highest_entries(self):
        return list(np.cumsum(self.orders) - 1)

    @property
    def slopes(self):
        """The right-hand side as a system of first order."""
        highest = dict(zip(self.highest_entries, self.right_sides))
        return [highest[i] if i in highest else self.state[i + 1] for i in range(len(self.state))]

    def draw(self, rng):
        return {symbol: draw(rng) for symbol, draw in self.numbers.items()}


class Composer:
    def __init__(self, rng, orders, settles):
        self.rng = rng
        self.formula = Formula(orders, settles=settles)
        self.unknowns = [
            [sp.Symbol(f"x{i}_{k}", real=True) for k in range(order)]
            for i, order in enumerate(orders)
        ]
        self.formula.state = [entry for entries in self.unknowns for entry in entries]

    def chance(self, probability):
        return self.rng.random() < probability

    def number(self, letter, draw):
        symbol = sp.Symbol(f"{letter}{len(self.formula.numbers)}", real=True)
        self.formula.numbers[symbol] = draw
        return symbol

    def positive(self, low, high, letter="k"):
        return self.number(letter, lambda rng: log_uniform(rng, low, high))

    def uniform(self, low, high):
        return self.number("c", lambda rng: rounded(rng.uniform(low, high)))

    def whole(self, low, high):
        return self.number("n", lambda rng: round(log_uniform(rng, low + 1, high + 1)) - 1)

    def amplitude(self):
        return self.number("a", lambda rng: pick(rng, [1, 1, -1]) * log_uniform(rng, 0.05, 2))

    def factor(self, variable):
        """A function of time, or of one entry of the state."""
        in_time = variable == time
        kinds = [PULSES, PULSES, FRONTS]
        if not (in_time and self.formula.settles):
            kinds += [WAVES, CURVES, CURVES, OF_POSITIVE_ARGUMENTS]
        kind = pick(self.rng, kinds)
        shape = pick(self.rng, kind)
        if kind is CURVES:
            return shape(2 * time / HORIZON - 1 if in_time else variable, self)
        if kind is OF_POSITIVE_ARGUMENTS:
            return shape(time + self.positive(1e-3, 1) if in_time else variable, self)
        if kind is WAVES:
            phase = self.positive(0.3, 5) * variable + self.uniform(0.1, 3)
            self.formula.features.append(SHARPEST_WAVE * sp.sin(phase))
            return shape(phase, self)
        centre = self.uniform(0.5, 0.7 * HORIZON) if in_time else self.uniform(-0.5, 2)
        width = self.positive(1e-4 if in_time else 1e-3, 1, "w")
        argument = (variable - centre) / width
        if in_time and not self.formula.settles and self.chance(0.2):
            argument = (pick(self.rng, [time**2 / HORIZON, 8 * sp.sin(time / 2)]) - centre) / width
        self.formula.features.append(argument)
        # A pulse of unit area matters however narrow it is.
        height = 1 / width if kind is PULSES and self.chance(0.75) else 1
        return height * shape(argument, self)

    def term(self):
        entry = pick(self.rng, self.formula.state)
        other = pick(self.rng, self.formula.state)
        product = pick(
            self.rng,
            [
                lambda: self.factor(time),
                lambda: self.factor(time),
                lambda: self.factor(entry),
                lambda: self.factor(entry),
                lambda: self.factor(time) * entry,
                lambda: self.factor(entry) * other,
                lambda: self.factor(time) * self.factor(entry),
                lambda: self.factor(time) * self.factor(time),
            ],
        )
        return self.amplitude() * product()

    def rate(self):
        return self.positive(0.03, 3)

    def first_order_core(self, y, neighbour):
        cores = [
            lambda: -self.rate() * y,
            lambda: -self.rate() * y,
            lambda: self.rate() * (1 - y),
            lambda: self.rate() * y * (1 - y),
            lambda: -self.rate() * y**3,
            lambda: sp.S.Zero,
            lambda: -self.positive(1e2, 1e8) * (y - self.term()),
        ]
        if neighbour != y:
            cores.append(lambda: self.rate() * (neighbour - y))
            cores.append(lambda: self.positive(1e2, 1e8) * (neighbour - y))
        if not self.formula.settles:
            cores.append(lambda: self.rate() * y)
            cores.append(lambda: self.rate() * (time - self.uniform(2, 6)) * y)
            cores.append(lambda: self.rate())
        return pick(self.rng, cores)()

    def second_order_core(self, y, velocity):
        cores = [
            lambda: -self.positive(0.5, 3) * velocity - self.rate() * y,
            lambda: -self.rate() * velocity,
            lambda: -self.positive(1e2, 1e6) * (velocity + self.rate() * y),
        ]
        if not self.formula.settles:
            cores.append(lambda: -self.positive(0.1, 50) * y)
            cores.append(lambda: -self.positive(0.1, 20) * sp.sin(y))
            cores.append(lambda: -self.rate() * y**3)
            cores.append(lambda: self.positive(0.1, 100) * (1 - y**2) * velocity - y)
            cores.append(lambda: self.rate() * y)
            cores.append(lambda: sp.S.Zero)
        return pick(self.rng, cores)()

    def cores(self):
        values = [entries[0] for entries in self.unknowns]
        cores = []
        if self.formula.orders[:2] == [1, 1] and self.chance(0.4):
            x, y = values[:2]
            damping = self.positive(0.5, 2) if self.formula.settles else self.uniform(-1, 1)
            frequency = self.positive(0.3, 5)
            cores = [frequency * y - damping * x, -frequency * x - damping * y]
        for i, entries in list(enumerate(self.unknowns))[len(cores) :]:
            if len(entries) == 1:
                cores.append(self.first_order_core(entries[0], values[i - 1]))
            else:
                cores.append(self.second_order_core(*entries))
        return cores

    def symmetric_right_side(self):
        """Of one unknown: autonomous, linear or separable."""
        state = self.formula.state
        y = state[0]
        forms = [
            lambda: self.amplitude() * self.factor(y) - self.rate() * state[-1],
            lambda: self.amplitude() * self.factor(time) * y - self.rate() * state[-1],
            lambda: self.amplitude() * self.factor(time) - self.rate() * state[-1],
        ]
        if len(state) == 1:
            separable = pick(self.rng, [y, y**2, y * (1 - y), 1 + y**2, sp.exp(-y)])
            forms.append(lambda: self.amplitude() * self.factor(time) * separable)
            forms.append(lambda: self.amplitude() * self.factor(y) + self.rate())
        if len(state) == 1 and not self.formula.settles:
            forms.append(lambda: self.rate() * (time - self.uniform(2, 6)) * y)
        return pick(self.rng, forms)()


def compose(rng, symmetric=False):
    """A formula. A symmetric one is small, and of a kind that has point symmetries."""
    small = [[1], [1], [1], [2]]
    larger = [[1], [2], [1, 1], [1, 1], [2, 1], [1, 1, 1], [2, 2], [1, 1, 2]]
    orders = pick(rng, small if symmetric else small + larger)
    composer = Composer(rng, orders, settles=rng.random() < 0.4)
    formula = composer.formula
    if symmetric:
        formula.right_sides = [composer.symmetric_right_side()]
    else:
        formula.right_sides = composer.cores()
        for _ in range(rng.integers(1, 3)):
            formula.right_sides[rng.integers(len(orders))] += composer.term()
    if composer.chance(0.25):
        formula.event_entry = int(rng.integers(len(formula.state)))
        formula.event = pick(rng, EVENTS)(formula.state[formula.event_entry])
    return formula
