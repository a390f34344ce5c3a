"""Equations from Kamke's collection and from DETEST, with the dimensions of their algebras.

Each equals zero; y1, y2 and y3 are derivatives of y. Kamke's numbers are those of sympy's
kamke-test-suite, with t for his x and without the terms that hold an arbitrary function.

Where the dimensions come from:
- Chapter 1 and the first-order systems: infinite, and chapter 2: 8, by Lie's theorems on
  first-order and on linear second-order equations.
- Chapters 3, 6 and 7: Schwarz, Algorithmic Lie Theory (2008), appendix E, as quoted and corrected
  in tests/symmetry_catalog.py of github.com/tapir442/delierium. The book itself was not opened.
- DETEST (Hull, Enright, Fellen and Sedgwick, 1972): the equations, and the dimensions of the
  nonlinear second-order ones, are model-labelled: recalled or derived, not looked up.
"""

from math import inf

import sympy as sp

import firedrake_invariant as fi

FIRST_ORDER = {
    "1.2": "y1 + a*y - c*exp(b*t)",
    "1.3": "y1 + a*y - b*sin(c*t)",
    "1.4": "y1 + 2*t*y - t*exp(-t**2)",
    "1.6": "y1 + y*cos(t) - sin(2*t)/2",
    "1.8": "y1 + y*tan(t) - sin(2*t)",
    "1.12": "y1 + y**2 - 1",
    "1.13": "y1 + y**2 - a*t - b",
    "1.15": "y1 + y**2 - 2*t**2*y + t**4 - 2*t - 1",
    "1.19": "y1 - (t + y)**2",
    "1.29": "y1 - t*y**2 - 3*t*y",
    "1.36": "y1 + y**3 + a*t*y**2",
    "1.38": "y1 - a*y**3 - b/t**(3/2)",
    "1.41": "y1 + a*t*y**3 + b*y**2",
    "1.44": "y1 + 2*a*t**3*y**3 + 2*t*y",
    "1.58": "y1 - a*sqrt(y) - b*t",
    "1.67": "y1 - sqrt(1 - y**4)/sqrt(1 - t**4)",
    "1.75": "y1 - exp(t - y) + exp(t)",
    "1.77": "y1 - cos(a*y + b*t)",
    "1.83": "y1 - tan(t*y)",
    "1.96": "t*y1 - y**2 + 1",
    "1.108": "t*y1 - y**2*log(t) + y",
    "1.112": "t*y1 - sqrt(t**2 + y**2) - y",
    "1.117": "t*y1 - t*exp(y/t) - t - y",
    "1.119": "t*y1 - y*(log(t*y) - 1)",
    "1.131": "(2*t + 1)*y1 - 4*exp(-y) + 2",
    "1.140": "t**2*(y1 + y**2) + 4*t*y + 2",
    "1.148": "(t**2 + 1)*y1 + t*y - 1",
    "1.159": "(t**2 - 1)*y1 - 2*t*y*log(y)",
}
LINEAR = {
    "2.2": "y2 + y",
    "2.3": "y2 + y - sin(n*t)",
    "2.5": "y2 + y - sin(a*t)*sin(b*t)",
    "2.7": "y2 - 2*y - 4*t**2*exp(t**2)",
    "2.10": "y2 + (a*t + b)*y",
    "2.11": "y2 - (t**2 + 1)*y",
    "2.22": "y2 + (a*cos(2*t) + b)*y",
    "2.24": "y2 - (1 + 2*tan(t)**2)*y",
    "2.33": "y2 + y1 + a*exp(-2*t)*y",
    "2.35": "y2 + a*y1 + b*y",
    "2.40": "y2 + t*y1 - y",
    "2.47": "y2 + 4*t*y1 + (4*t**2 + 2)*y",
    "2.51": "y2 - 4*t*y1 + (4*t**2 - 3)*y - exp(t**2)",
    "2.66": "y2 + tan(t)*y1 + cos(t)**2*y",
    "2.93": "t*y2 + y1",
    "2.95": "t*y2 + y1 + a*t*y",
    "2.98": "t*y2 - y1 - a*t**3*y",
    "2.100": "t*y2 + 2*y1 - t*y - exp(t)",
    "2.111": "t*y2 - (t + 1)*y1 + y",
    "2.129": "(t - 3)*y2 - (4*t - 9)*y1 + (3*t - 6)*y",
    "2.130": "2*t*y2 + y1 + a*y",
}
HIGHER = {
    "3.7": ("y3 - t**2*y2 + (a + b - 1)*t*y1 - a*b*y", 4),
    "3.16": ("y3 - 2*y2 - 3*y1 + 10*y", 5),
    "3.21": ("y3 + 3*a*t*y2 + 3*a**2*t**2*y1 + a**3*t**3*y", 7),
    "3.27": ("4*y3 - 8*y2 - 11*y1 - 3*y + 18*exp(t)", 5),
    "3.29": ("t*y3 + 3*y2 + t*y", 5),
    "3.37": ("t*(t - 2)*y3 - t*(t - 2)*y2 - 2*y1 + 2*y", 4),
    "3.38": ("(2*t - 1)*y3 - 8*t*y1 + 8*y", 4),
    "3.47": ("t**2*y3 + 6*t*y2 + 6*y1", 7),
    "3.48": ("t**2*y3 + 6*t*y2 + 6*y1 + a*t**2*y", 5),
    "3.56": ("(t**2 + 2)*y3 - 2*t*y2 + (t**2 + 2)*y1 - 2*t*y", 4),
    "3.61": ("t**3*y3 + (4*t**3 + (1 - 4*n**2)*t)*y1 + (4*n**2 - 1)*y", 7),
    "3.63": ("t**3*y3 + 3*t**2*y2 - 2*t*y1 + 2*y - 6*t**3*(t - 1)*log(t) + t**3*(t + 8)", 5),
    "3.64": ("t**3*y3 + 3*t**2*y2 + (1 - a**2)*t*y1", 7),
    "3.71": ("t**2*(t + 3)*y3 - 3*t*(t + 2)*y2 + 6*(t + 1)*y1 - 6*y", 5),
    "3.74": ("4*t**4*y3 - 4*t**3*y2 + 4*t**2*y1 - 1", 5),
    "6.1": ("y2 - y**2", 2),
    "6.3": ("y2 - 6*y**2 - t", 0),
    "6.4": ("y2 - 6*y**2 + 4*y", 1),
    "6.6": ("y2 - 2*y**3 - t*y + a", 0),
    "6.11": ("y2 + a*t**b*y**n", 1),
    "6.27": ("y2 + a*y1 + b*t**c*y**n", 0),
    "6.30": ("y2 + y*y1 - y**3", 2),
    "6.32": ("y2 + (y + 3*a)*y1 - y**3 + a*y**2 + 2*a**2*y", 2),
    "6.45": ("y2 + a*y1**2 + b*y", 1),
    "6.57": ("y2 - a*(t*y1 - y)**n", 2),
    "6.71": ("8*y2 + 9*y1**4", 3),
    "6.78": ("t*y2 + (y - 1)*y1", 2),
    "6.81": ("2*t*y2 + y1**3 + y1", 3),
    "6.89": ("(t**2 + 1)*y2 + y1**2 + 1", 1),
    "6.93": ("t**3*y2 - a*(t*y1 - y)**2", 8),
    "6.97": ("t**4*y2 - t*(t**2 + 2*y)*y1 + 4*y**2", 2),
    "6.99": ("t**4*y2 + (t*y1 - y)**3", 8),
    "6.107": ("y*y2 + y1**2 - a", 8),
    "6.110": ("y*y2 - y1**2 + 1", 2),
    "6.117": ("y*y2 - y1**2 + a*y*y1 + b*y**2", 8),
    "6.124": ("y*y2 - 3*y1**2 + 3*y*y1 - y**2", 8),
    "6.125": ("y*y2 - a*y1**2", 8),
    "6.128": ("y*y2 + a*y1**2 + b*y*y1 + c*y**2 + d*y**(1 - a)", 8),
    "6.133": ("(t + y)*y2 + y1**2 - y1", 3),
    "6.134": ("(t - y)*y2 + 2*y1*(y1 + 1)", 8),
    "6.135": ("(t - y)*y2 - (y1 + 1)*(y1**2 + 1)", 8),
    "6.138": ("2*y*y2 - y1**2 + a", 3),
    "6.151": ("2*y*y2 - 3*y1**2 - 4*y**2", 8),
    "6.156": ("3*y*y2 - 2*y1**2 - a*t**2 - b*t - c", 1),
    "6.158": ("4*y*y2 - 3*y1**2 + 4*y", 3),
    "6.168": ("(a*y + b)*y2 + c*y1**2", 8),
    "6.171": ("t*y*y2 - t*y1**2 + y*y1 + t*(a*y**4 + d) + y*(b*y**2 + c)", 0),
    "6.174": ("t*y*y2 - 2*t*y1**2 + (y + 1)*y1", 2),
    "6.175": ("t*y*y2 - 2*t*y1**2 + a*y*y1", 8),
    "6.178": ("t*(t + y)*y2 + t*y1**2 + (t - y)*y1 - y", 8),
    "6.180": ("t**2*(y - 1)*y2 - 2*t**2*y1**2 - 2*t*(y - 1)*y1 - 2*y*(y - 1)**2", 8),
    "6.181": ("t**2*(t + y)*y2 - (t*y1 - y)**2", 8),
    "6.182": ("t**2*(t - y)*y2 + a*(t*y1 - y)**2", 8),
    "6.183": ("2*t**2*y*y2 - t**2*(y1**2 + 1) + y**2", 3),
    "6.185": ("t*(t + 1)**2*(y*y2 - y1**2) + 2*(t + 1)**2*y*y1 - a*(t + 2)*y**2", 8),
    "6.191": ("(y**2 + 1)*y2 + (1 - 2*y)*y1**2", 8),
    "6.192": ("(y**2 + 1)*y2 - 3*y*y1**2", 8),
    "6.193": ("(t + y**2)*y2 - 2*(t - y**2)*y1**3 + y1*(1 + 4*y*y1)", 8),
    "6.194": ("(t**2 + y**2)*y2 - (y1**2 + 1)*(t*y1 - y)", 8),
    "6.195": ("(t**2 + y**2)*y2 - 2*(y1**2 + 1)*(t*y1 - y)", 8),
    "6.205": ("t*y**2*y2 - a", 2),
    "6.206": ("(a**2 - t**2)*((a**2 - y**2)*y2 + y*y1**2) - t*(a**2 - y**2)*y1", 8),
    "6.208": ("t**3*y**2*y2 + (t + y)*(t*y1 - y)**3", 8),
    "6.209": ("y**3*y2 - a", 3),
    "6.210": ("y*(y**2 + 1)*y2 + (1 - 3*y**2)*y1**2", 8),
    "6.214": ("(4*y**3 - a*y - b)*y2 - (6*y**2 - a/2)*y1**2", 8),
    "6.219": ("(y**2 + a*t**2 + 2*b*t + c)**2*y2 + d*y", 1),
    "6.227": ("(t*y1 - y)*y2 + 4*y1**2", 2),
    "6.228": ("(t*y1 - y)*y2 - (y1**2 + 1)**2", 2),
    "6.232": ("(y1**2 + y**2)*y2 + y**3", 2),
    "6.233": ("(y1**2 + a*(t*y1 - y))*y2 - b", 1),
    "6.237": ("a**2*y2**2 - 2*a*t*y2 + y1", 2),
    "6.239": ("3*t**2*y2**2 - 2*(3*t*y1 + y)*y2 + 4*y1**2", 2),
    "6.244": ("(t**2*y*y2 - t**2*y1**2 + y**2)**2 - 4*t*y*(t*y1 - y)**3", 3),
    "7.1": ("y3 - a**2*(y1**5 + 2*y1**3 + y1)", 2),
    "7.2": ("y3 + y*y2 - y1**2 + 1", 1),
    "7.4": ("y3 + a*y*y2", 2),
    "7.5": ("t**2*y3 + t*y2 + (2*t*y - 1)*y1 + y**2", 1),
    "7.7": ("y*y3 - y1*y2 + y**3*y1", 2),
    "7.8": ("4*y**2*y3 - 18*y*y1*y2 + 15*y1**3", 7),
    "7.9": ("9*y**2*y3 - 45*y*y1*y2 + 40*y1**3", 7),
    "7.10": ("2*y1*y3 - 3*y2**2", 6),
    "7.11": ("(y1**2 + 1)*y3 - 3*y1*y2**2", 6),
    "7.12": ("(y1**2 + 1)*y3 - (3*y1 + a)*y2**2", 4),
}
DETEST = {
    "A1": ("y1 + y", inf),
    "A2": ("y1 + y**3/2", inf),
    "A3": ("y1 - y*cos(t)", inf),
    "A4": ("y1 - y*(1 - y/20)/4", inf),
    "A5": ("y1 - (y - t)/(y + t)", inf),
    "B1": ("x1 - 2*(x - x*y), y1 + y - x*y", inf),
    "B2": ("x1 + x - y, y1 - x + 2*y - z, z1 - y + z", inf),
    "B3": ("x1 + x, y1 - x + y**2, z1 - y**2", inf),
    "B4": (
        "x1 + y + x*z/sqrt(x**2 + y**2), y1 - x + y*z/sqrt(x**2 + y**2), z1 - x/sqrt(x**2 + y**2)",
        inf,
    ),
    "B5": ("x1 - y*z, y1 + x*z, z1 + 0.51*x*y", inf),
    "D": ("x2 + x/(x**2 + y**2)**(3/2), y2 + y/(x**2 + y**2)**(3/2)", 3),
    "E1": ("y2 + y1/(t + 1) + (1 - 0.25/(t + 1)**2)*y", 8),
    "E2": ("y2 - (1 - y**2)*y1 + y", 1),
    "E3": ("y2 - y**3/6 + y - 2*sin(2.78535*t)", 0),
    "E4": ("y2 - 0.032 + 0.4*y1**2", 8),
    "E5": ("y2 - sqrt(1 + y1**2)/(25 - t)", 2),
}
EQUATIONS = {
    **{name: (text, inf) for name, text in FIRST_ORDER.items()},
    **{name: (text, 8) for name, text in LINEAR.items()},
    **HIGHER,
    **DETEST,
}

t = sp.Symbol("t")
UNKNOWNS = [sp.Function(name)(t) for name in "xyz"]
NAMES = {f"{u.name}{k or ''}": u.diff(t, k) for u in UNKNOWNS for k in range(5)}


def ode_of(text):
    equations = sp.sympify(f"[{text}]", NAMES)
    return fi.ODE(equations, [u for u in UNKNOWNS if sp.Tuple(*equations).has(u)])
