"""Functions that no user writes. sympy knows no identities for them, so it cannot undo the
rearrangements that introduce them."""

import sympy as sp


class Exp(sp.Function):
    """exp(x), from which no constant factor is split off."""


class Expm1(sp.Function):
    """exp(x) − 1."""


class Log(sp.Function):
    """log(x), as it stands."""


class Log1p(sp.Function):
    """log(1 + x)."""


class Erfc(sp.Function):
    """erfc(x), which is not turned into 2 − erfc(−x)."""


class Times(sp.Function):
    """The product of the arguments, as they stand."""


class Select(sp.Function):
    """The second argument where the first holds, and else the third."""


class Pochhammer(sp.Function):
    """Γ(x + k) / Γ(x), which is not written out for whole k."""


class Dawson(sp.Function):
    """√π/2 exp(−x²) erfi(x)."""


class ScaledBesselI(sp.Function):
    """exp(−|x|) I_n(x)."""


class ScaledBesselK(sp.Function):
    """exp(x) K_n(x)."""


class CarlsonD(sp.Function):
    """Carlson's symmetric integral R_D(x, y, z)."""


class EllipticPiSlope(sp.Function):
    """Of (k, n, m), the derivative of Π(n, m) in its argument number k."""


AUXILIARY = (
    Exp, Expm1, Log, Log1p, Erfc, Times, Select, Pochhammer, Dawson, ScaledBesselI, ScaledBesselK,
    CarlsonD, EllipticPiSlope,
)  # fmt: skip
