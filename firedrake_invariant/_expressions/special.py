"""Special functions, all evaluated by scipy.special."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from .._runtime.compiler import interface

# For each sympy function and number of arguments, scipy's function of the same arguments.
SPECIAL: dict[tuple[Any, int], str] = {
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
    (sp.Ei, 1): "expi", (sp.Si, 1): "si", (sp.Ci, 1): "ci",
    (sp.fresnels, 1): "fresnels", (sp.fresnelc, 1): "fresnelc",
}  # fmt: skip
FUNCTION_OF = {name: function for (function, _), name in SPECIAL.items()}


@cache
def evaluator(name: str) -> Callable[..., Any]:
    """The function for numpy arrays."""
    from scipy import special

    def real(z: Any) -> Any:
        return np.where(z.imag == 0, z.real, np.nan)

    def whole(n: Any, values: Callable[[Any], Any]) -> Any:
        return np.where(n == np.round(n), values(np.nan_to_num(n).astype(int)), np.nan)

    composed: dict[str, Callable[..., Any]] = {
        **{
            key: lambda x, k=k: special.airy(x)[k]
            for k, key in enumerate(["ai", "aip", "bi", "bip"])
        },
        **{key: lambda x, k=k: special.sici(x)[k] for k, key in enumerate(["si", "ci"])},
        **{
            key: lambda x, k=k: special.fresnel(x)[k]
            for k, key in enumerate(["fresnels", "fresnelc"])
        },
        "polygamma": special.polygamma,
        "lowergamma": lambda a, x: special.gammainc(a, x) * special.gamma(a),
        "uppergamma": lambda a, x: special.gammaincc(a, x) * special.gamma(a),
        "lambertw": lambda x: real(special.lambertw(x)),
        "lambertw_branch": lambda x, k: whole(k, lambda n: real(special.lambertw(x, n))),
        "ellippi": lambda n, m: special.ellipk(m) + n / 3 * special.elliprj(0, 1 - m, 1, 1 - n),
        "hermite": lambda n, x: whole(n, lambda k: special.eval_hermite(k, x)),
    }
    return composed.get(name) or getattr(special, name)


@cache
def c_function(name: str, count: int) -> Any:
    """A `double (*)(double, ..., int)`: scipy's own where it exports one, else a callback."""
    from scipy.special import cython_special

    ffi, arguments = interface(), "double, " * count
    signature = f"double ({arguments}int __pyx_skip_dispatch)".encode()
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    for key, capsule in cython_special.__pyx_capi__.items():
        if key.removeprefix("__pyx_fuse_").lstrip(
            "0123456789_"
        ) == name and signature.decode() in repr(capsule):
            return ffi.cast("void *", address_of(capsule, signature))

    def call(*values: float) -> float:
        with np.errstate(all="ignore"):
            return float(evaluator(name)(*map(np.float64, values[:-1])))

    return ffi.callback(f"double({arguments}int)", call, error=np.nan)
