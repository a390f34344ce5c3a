"""Special functions: by scipy where it keeps its digits, and else by mpmath.

Where sympy's value is complex, the value here is NaN.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp

from ..runtime.compiler import CData, interface, load
from .auxiliary import CarlsonD, Dawson, EllipticPiSlope, Pochhammer, ScaledBesselI, ScaledBesselK
from .special_mpmath import PRECISE, precise_value
from .special_scipy import ARGUMENTS, SCIPY_ROUTINES, ScipyRoutine, composed

# For each sympy function and number of arguments, a name. Saved files hold these names. Most are
# those of scipy's function of the same arguments.
SPECIAL: dict[tuple[sp.FunctionClass, int], str] = {
    (sp.besselj, 2): "jv", (sp.bessely, 2): "yv", (sp.besseli, 2): "iv", (sp.besselk, 2): "kv",
    (sp.airyai, 1): "ai", (sp.airyaiprime, 1): "aip", (sp.airybi, 1): "bi",
    (sp.airybiprime, 1): "bip",
    (sp.gamma, 1): "gamma", (sp.loggamma, 1): "loggamma", (sp.polygamma, 2): "polygamma",
    (sp.lowergamma, 2): "lowergamma", (sp.uppergamma, 2): "uppergamma", (sp.beta, 2): "beta",
    (sp.binomial, 2): "binom", (sp.LambertW, 1): "lambertw", (sp.LambertW, 2): "lambertw_branch",
    (sp.elliptic_k, 1): "ellipk", (sp.elliptic_e, 1): "ellipe", (sp.elliptic_f, 2): "ellipkinc",
    (sp.elliptic_e, 2): "ellipeinc", (sp.elliptic_pi, 2): "ellippi",
    (sp.legendre, 2): "eval_legendre", (sp.chebyshevt, 2): "eval_chebyt",
    (sp.chebyshevu, 2): "eval_chebyu", (sp.hermite, 2): "hermite",
    (sp.laguerre, 2): "eval_laguerre",
    (sp.assoc_laguerre, 3): "eval_genlaguerre", (sp.gegenbauer, 3): "eval_gegenbauer",
    (sp.jacobi, 4): "eval_jacobi", (sp.erfi, 1): "erfi", (sp.erfinv, 1): "erfinv",
    (sp.Ei, 1): "expi", (sp.expint, 2): "expint", (sp.Si, 1): "si", (sp.Ci, 1): "ci",
    (sp.fresnels, 1): "fresnels", (sp.fresnelc, 1): "fresnelc",
    (Pochhammer, 2): "poch", (Dawson, 1): "dawsn", (ScaledBesselI, 2): "ive",
    (ScaledBesselK, 2): "kve", (CarlsonD, 3): "elliprd", (EllipticPiSlope, 3): "ellippi_slope",
}  # fmt: skip
FUNCTION_OF = {name: function for (function, _), name in SPECIAL.items()}


@cache
def evaluator(name: str) -> Callable[..., np.ndarray]:
    """The function for numpy arrays. Each method fills in where the earlier ones failed."""
    from scipy import special

    methods = [_on_arrays(routine) for routine in SCIPY_ROUTINES.get(name, ())]
    if name in composed():
        methods.append(composed()[name])
    if name in PRECISE:
        methods.append(lambda *x: np.array([precise_value(name, *map(float, p)) for p in zip(*x)]))
    if len(methods) < 2 and name not in SCIPY_ROUTINES:
        return methods[0] if methods else getattr(special, name)

    def evaluate(*arguments: np.ndarray) -> np.ndarray:
        arrays = np.array(np.broadcast_arrays(*arguments), dtype=float)
        points = arrays.reshape(len(arguments), -1)
        values = np.full(points.shape[1], np.nan)
        for method in methods:
            if not (is_missing := ~np.isfinite(values)).any():
                break
            found = np.asarray(method(*points[:, is_missing]))
            values[is_missing] = np.where(np.isnan(found), values[is_missing], found)
        return values.reshape(arrays.shape[1:])

    return evaluate


def _on_arrays(routine: ScipyRoutine) -> Callable[..., np.ndarray]:
    from scipy import special

    function = getattr(special, routine.name)
    applies = sp.lambdify(ARGUMENTS, routine.condition, "numpy")

    def evaluate(*x: np.ndarray) -> np.ndarray:
        values = np.full(len(x[0]), np.nan)
        chosen = np.broadcast_to(applies(*x, *x[:1] * (len(ARGUMENTS) - len(x))), values.shape)
        order, *rest = (column[chosen] for column in x)
        values[chosen] = function(order.astype("l") if routine.is_whole else order, *rest)
        return values

    return evaluate


@cache
def c_function(name: str, count: int) -> CData:
    """A `double (*)(double, ..., int)`. It calls Python only where scipy's C does not serve."""
    if name in SCIPY_ROUTINES:
        return _dispatcher(name, count)
    pointer = None if name in composed() else _scipy_pointer(name, ["double"] * count)
    return pointer or _callback(name, count)


def _dispatcher(name: str, count: int) -> CData:
    """C that tries each of scipy's routines that applies, and calls Python if none is finite."""
    pointers = [_callback(name, count)]
    lines = []
    arguments = ", ".join(map(str, ARGUMENTS[:count]))

    def call(k: int, types: list[str]) -> str:
        return f"((double (*)({', '.join(types)}, int))bound[{k}])({arguments}, 0)"

    for routine in SCIPY_ROUTINES[name]:
        types = ["long" if routine.is_whole else "double"] + ["double"] * (count - 1)
        if pointer := _scipy_pointer(routine.name, types):
            value = call(len(pointers), types)
            lines.append(f"if (({sp.ccode(routine.condition)}) && isfinite(y = {value})) return y;")
            pointers.append(pointer)
    declared = "".join(f"double {x}, " for x in ARGUMENTS[:count])
    library = load(
        "#include <math.h>\n#include <stdbool.h>\n"
        f"static void *bound[{len(pointers)}];\n"
        "void bind_pointer(int k, void *pointer) { bound[k] = pointer; }\n"
        f"static double routed_{name}({declared}int unused) {{\n  double y;\n  {' '.join(lines)}\n"
        f"  return {call(0, ['double'] * count)};\n}}\n"
        f"void *routed_function(void) {{ return (void *)routed_{name}; }}\n"
    )
    for k, pointer in enumerate(pointers):
        library.bind_pointer(k, pointer)
    return library.routed_function()


def _scipy_pointer(name: str, types: list[str]) -> CData:
    """scipy's C function of these types of argument, or None if it exports none."""
    from scipy.special import cython_special

    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    plain = f"double ({', '.join(types)}, int __pyx_skip_dispatch)"
    for key, capsule in cython_special.__pyx_capi__.items():
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name:
            for signature in (plain, plain.replace("long", "Py_ssize_t")):
                if signature in repr(capsule):
                    return interface().cast("void *", address_of(capsule, signature.encode()))
    return None


_callbacks: list[CData] = []  # C may call them for as long as the process lives


def _callback(name: str, count: int) -> CData:
    quickest = composed().get(name)

    def call(*values: float) -> float:
        point = list(map(np.float64, values[:-1]))
        with np.errstate(all="ignore"):
            # On one point, the bookkeeping of `evaluator` costs more than most functions.
            if quickest and math.isfinite(value := float(quickest(*point))):
                return value
            return float(evaluator(name)(*point))

    callback = interface().callback(f"double({'double, ' * count}int)", call, error=np.nan)
    _callbacks.append(callback)
    return callback
