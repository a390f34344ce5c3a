"""Twelve classical equations that are not in the paper, with reference figures.

`y_end` is the true final state. `standard` and `invariant` are the final states of those schemes
at degrees 1, 2 and 3, on 20 equal elements with 9 Gauss points, from an independent
implementation. `dimension` is a numerical count of all the point symmetries.
"""

from dataclasses import dataclass

from notation import R, a, b, c, p, q, r, t, x, x1, x2, y, y1, y2, y3, y4
from sympy import atan, cos, exp, sin, sqrt

import firedrake_invariant as fi


@dataclass
class Case:
    ode: fi.ODE
    action: dict
    element: dict
    generators: list
    span: tuple
    y0: list
    y_end: list
    cross_section: dict | None = None
    dimension: int | None = None
    standard: list | None = None
    invariant: list | None = None

    @property
    def group(self):
        return fi.GroupAction(self.action, dict.fromkeys(self.element, 0))

    def frame(self, numerical=False):
        return fi.MovingFrame(self.ode, self.group, self.cross_section, numerical=numerical)

    def step(self, elements):
        return (self.span[1] - self.span[0]) / elements

    def solve(self, engine="native", **options):
        return fi.solve(self.ode, self.span, self.y0, engine=engine, **options)


CASES = {
    "riccati": Case(
        fi.ODE(y1 - t * y**2 + 2 * y / t + 1 / t**3, y),
        action={t: exp(a) * t, y: exp(-2 * a) * y},
        element={a: 0.3},
        generators=[{t: t, y: -2 * y}],
        span=(1, 3),
        y0=[0.6],
        y_end=[-0.042735042735042736],
        cross_section={t: 1},
        standard=[[-0.04303939130613], [-0.04273485831193], [-0.04273504277688]],
        invariant=[[-0.04256277189701], [-0.04273470931442], [-0.04273504240257]],
    ),
    "spiral": Case(
        fi.ODE(y1 - (t + y) / (t - y), y),
        action={t: t * cos(a) - y * sin(a), y: t * sin(a) + y * cos(a)},
        element={a: 0.3},
        generators=[{t: -y, y: t}],
        span=(0.5, 3.5),
        y0=[-1],
        y_end=[0.12129780876892224],
        cross_section={y: 0},
        standard=[[0.1242976728742], [0.1212979308227], [0.1212978087108]],
        invariant=[[0.1240084749511], [0.1212980705333], [0.1212978089947]],
    ),
    "lane_emden": Case(
        fi.ODE(y2 + 2 * y1 / t + y**5, y),
        action={t: exp(a) * t, y: exp(-a / 2) * y},
        element={a: 0.4},
        generators=[{t: t, y: -y / 2}],
        span=(0.5, 3.5),
        y0=[0.9607689228305228, -0.14781060351238812],
        y_end=[0.4435327625727437, -0.101794404524892],
        cross_section={y: 1},
        dimension=1,
        standard=[
            [0.4431315291196, -0.1018562453664],
            [0.4435324553826, -0.1017943026844],
            [0.4435327623728, -0.1017944044046],
        ],
        invariant=[
            [0.4432657589737, -0.1019222584003],
            [0.4435323468874, -0.1017944223137],
            [0.4435327621305, -0.1017944044595],
        ],
    ),
    "constant_curvature": Case(
        fi.ODE(y2 - (1 + y1**2) ** R(3, 2) / 2, y),
        action={t: t * cos(a) - y * sin(a) + b, y: t * sin(a) + y * cos(a) + c},
        element={a: -0.3, b: 0.5, c: -0.2},
        generators=[{t: -y, y: t}, {t: 1}, {y: 1}],
        span=(-1, 1.25),
        y0=[0.2679491924311227, -0.5773502691896257],
        y_end=[0.4387505004004004, 0.8006407690254357],
        cross_section={t: 0, y: 0, y1: 0},
        dimension=3,
        standard=[
            [0.4395376373629, 0.8016650400987],
            [0.4387506019326, 0.8006413239705],
            [0.4387505001458, 0.800640768824],
        ],
        invariant=[
            [0.4385808407155, 0.8001564976743],
            [0.4387506595106, 0.8006410176382],
            [0.4387505004004, 0.8006407690255],
        ],
    ),
    "ermakov_pinney": Case(
        fi.ODE(y2 + y - 1 / y**3, y),
        action={
            t: t
            + a
            + atan(
                (c * cos(2 * t) - b * sin(2 * t))
                / (sqrt(1 + b**2 + c**2) + b * cos(2 * t) + c * sin(2 * t))
            ),
            y: y
            / sqrt(
                1
                + 2 * b**2
                + 2 * c**2
                + 2 * sqrt(1 + b**2 + c**2) * (b * cos(2 * t) + c * sin(2 * t))
            ),
        },
        element={a: 0.3, b: 0.15, c: -0.2},
        generators=[
            {t: 1},
            {t: -sin(2 * t), y: -y * cos(2 * t)},
            {t: cos(2 * t), y: -y * sin(2 * t)},
        ],
        span=(0, 3),
        y0=[1.5, 0.0],
        y_end=[1.48796593371377, 0.16952679952229377],
        cross_section={t: 0, y: 1, y1: 0},
        dimension=3,
        standard=[
            [1.482634076129, 0.2032824833],
            [1.487949222475, 0.1696435133924],
            [1.487965868039, 0.1695272583654],
        ],
        invariant=[
            [1.482213067392, 0.2057036605613],
            [1.487948517922, 0.1696484238674],
            [1.487965877717, 0.1695271910389],
        ],
    ),
    "blasius": Case(
        fi.ODE(y3 + y * y2 / 2, y),
        action={t: exp(a) * t + b, y: exp(-a) * y},
        element={a: 0.3, b: -0.5},
        generators=[{t: t, y: -y}, {t: 1}],
        span=(0, 5),
        y0=[0, 0, 0.332057336215196],
        y_end=[3.2832736651563117, 0.9915419001643927, 0.015906798685318187],
        cross_section={t: 0, y2: 1},
        dimension=2,
        standard=[
            [3.277622010423, 0.9905705516646, 0.0157505472595],
            [3.283272604976, 0.9915413805479, 0.01590692934604],
            [3.283273665145, 0.9915418999425, 0.01590679890194],
        ],
        invariant=[
            [3.276719545395, 0.9898596316341, 0.01595713764616],
            [3.283270560845, 0.9915410024531, 0.01590681663007],
            [3.283273663882, 0.9915418997232, 0.01590679869032],
        ],
    ),
    "chazy": Case(
        fi.ODE(y3 - 2 * y * y2 + 3 * y1**2, y),
        action={
            t: exp(a) * t / (1 - c * t) + b,
            y: exp(-a) * ((1 - c * t) ** 2 * y - 6 * c * (1 - c * t)),
        },
        element={a: 0.2, b: 0.3, c: -0.15},
        generators=[{t: t, y: -y}, {t: 1}, {t: t**2, y: -2 * t * y - 6}],
        span=(0, 2),
        y0=[0.5, -0.5, 0.25],
        y_end=[-0.8767185123623256, -1.5802810216920478, -2.166833199631344],
        cross_section={t: 0, y: 0, y1: -1},
        dimension=3,
        standard=[
            [-0.8846718745618, -1.594084917891, -2.192209000373],
            [-0.8767146009126, -1.580274218281, -2.166819736025],
            [-0.876718513267, -1.580281023471, -2.166833201995],
        ],
        invariant=[
            [-0.8839349214434, -1.592137000434, -2.188021974564],
            [-0.8767142019729, -1.580273489967, -2.166815549193],
            [-0.8767185135536, -1.58028102493, -2.166833199886],
        ],
    ),
    "fourth_order": Case(
        fi.ODE(y4 - 9 * y ** R(-5, 3), y),
        action={t: exp(a) * t / (1 - c * t) + b, y: exp(3 * a / 2) * y / (1 - c * t) ** 3},
        element={a: 0.2, b: 0.3, c: -0.15},
        generators=[{t: t, y: 3 * y / 2}, {t: 1}, {t: t**2, y: 3 * t * y}],
        span=(-0.5, 1.5),
        y0=[1.3975424859373686, -1.6770509831248424, 4.024922359499621, -3.7565942021996466],
        y_end=[5.859020822628983, 8.112490369793976, 9.15255323771628, 5.760348191569687],
        cross_section={t: 0, y: 1, y1: 0},
        dimension=3,
        standard=[
            [5.855149955847, 8.077954268178, 9.08804396978, 5.711915834509],
            [5.859036507903, 8.112514548096, 9.152581945356, 5.760364325496],
            [5.859020828718, 8.112490382353, 9.152553254306, 5.760348201723],
        ],
        invariant=[
            [5.818421163684, 8.035859270761, 9.057293278462, 5.70287708725],
            [5.85902780485, 8.112477273973, 9.152515881791, 5.760317050687],
            [5.859020828367, 8.112490367361, 9.152553223496, 5.760348177876],
        ],
    ),
    "kepler": Case(
        fi.ODE([x2 + x / (x**2 + y**2) ** R(3, 2), y2 + y / (x**2 + y**2) ** R(3, 2)], [x, y]),
        action={
            t: exp(3 * b) * t + c,
            x: exp(2 * b) * (x * cos(a) - y * sin(a)),
            y: exp(2 * b) * (x * sin(a) + y * cos(a)),
        },
        element={a: 0.5, b: 0.1, c: 0.3},
        generators=[{x: -y, y: x}, {t: 3 * t, x: 2 * x, y: 2 * y}, {t: 1}],
        span=(0, 4),
        y0=[1, 0, 0, 0.875],
        y_end=[0.8324545017738992, 0.5705280657574731, -0.4796087607642001, 0.7224055370226092],
        cross_section={t: 0, x: 1, y: 0},
        dimension=3,
        standard=[
            [0.9320693816583, 0.3334096563995, -0.1925156104967, 0.8694076361433],
            [0.8331101792534, 0.5696164634763, -0.4782129190773, 0.7233155193924],
            [0.8324568507254, 0.5705249567724, -0.4796032403654, 0.7224090729427],
        ],
        invariant=[
            [0.928759284972, 0.3661066796753, -0.2503270767217, 0.8433762187983],
            [0.8325189607147, 0.5704552311762, -0.4794224509041, 0.7225190513592],
            [0.8324547240445, 0.5705278051395, -0.4796081265381, 0.7224059289137],
        ],
    ),
    "predator_prey": Case(
        fi.ODE([x1 - x + 2 * x * y / (x + y), y1 + y / 2 - x * y / (x + y)], [x, y]),
        action={t: t, x: exp(a) * x, y: exp(a) * y},
        element={a: 0.5},
        generators=[{x: x, y: y}],
        span=(0, 4),
        y0=[2, 1],
        y_end=[15.197374643358724, 2.7565716609004314],
        cross_section={x: 1},
        standard=[
            [15.27954139442, 2.76153499053],
            [15.19734124947, 2.756569370627],
            [15.19737464864, 2.756571661348],
        ],
        invariant=[
            [15.2247595681, 2.757950330353],
            [15.1973686546, 2.756570954963],
            [15.19737464366, 2.756571660916],
        ],
    ),
    "kummer_schwarz": Case(
        fi.ODE(2 * y1 * y3 - 3 * y2**2, y),
        action={t: exp(a) * t / (1 - c * t) + b, y: exp(p) * y / (1 - r * y) + q},
        element={a: 0.2, b: 0.3, c: -0.15, p: 0.1, q: -0.2, r: 0.25},
        generators=[{t: t}, {t: 1}, {t: t**2}, {y: y}, {y: 1}, {y: y**2}],
        span=(0, 2),
        y0=[0.0, 1.0, -2.0],
        y_end=[0.6666666666666666, 0.1111111111111111, -0.07407407407407407],
        dimension=6,
    ),
    "painleve": Case(
        fi.ODE(y2 - 6 * y**2 - t, y),
        action={t: exp(a) * t, y: exp(-2 * a) * y},
        element={a: 0.3},
        generators=[{t: t, y: -2 * y}],
        span=(0.5, 1.5),
        y0=[0.25, -0.5],
        y_end=[0.2476422569510993, 0.6556868177680866],
        cross_section={t: 1},
        dimension=0,
    ),
}
SOLVABLE = [name for name, case in CASES.items() if case.standard]
