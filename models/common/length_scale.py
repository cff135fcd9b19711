"""The constants of the generic length scale closure, and its stability functions."""

import math
import numbers
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from ... import InputError, max_value, sqrt
from ...errors import choices

#: Von Karman's constant.
KARMAN = 0.4


class _SecondMoments(NamedTuple):
    """c1 to c6, cb1 to cb5 and cbb of Umlauf and Burchard (2005), table 1; and the steady Richardson number."""

    stress: tuple[float, float, float, float, float, float]
    buoyancy: tuple[float, float, float, float, float]
    variance: float
    steady_richardson: float


#: Kantha and Clayson's turbulence dies at a Richardson number of 0.235, so it needs a lower steady one.
STABILITY_FUNCTIONS = {
    "canuto-a": _SecondMoments((5, 0.8, 1.968, 1.136, 0, 0.4), (5.95, 0.6, 1, 0, 1 / 3), 0.72, 0.25),
    "canuto-b": _SecondMoments((5, 0.6983, 1.9664, 1.094, 0, 0.495), (5.6, 0.6, 1, 0, 1 / 3), 0.477, 0.25),
    "kantha-clayson": _SecondMoments((6, 0.32, 0, 0, 0, 0), (3.728, 0.7, 0.7, 0, 0.2), 0.6102, 0.225),
}


class StabilityFunctions:
    """The viscosity and the diffusivity over k^2 / epsilon (Umlauf and Burchard 2005, eqs. A.9 to A.22).

    They are in quasi-equilibrium: the shear number is that at which P + B = epsilon, so that they depend on the
    buoyancy number (N k / epsilon)^2 alone. With the true shear, a long step makes the viscosity jitter.
    """

    def __init__(self, name: str) -> None:
        (c1, c2, c3, c4, _, c6), (nb, cb2, cb3, cb4, cb5), cbb, _ = STABILITY_FUNCTIONS[name]
        n, a1, a2, a3, a5 = c1 / 2, 2 / 3 - c2 / 2, 1 - c3 / 2, 1 - c4 / 2, (1 - c6) / 2
        b1, b2, b3, b5 = 1 - cb2, 1 - cb3, 2 * (1 - cb4), 2 * cbb * (1 - cb5)
        strain, lift, scale = a2**2 - 3 * a3**2, a5 * b3, 36 * n**3 * nb**2
        #: Each holds the factors of 1, aN and aM; and the denominator those of aN aM, aN^2 and aM^2 too.
        self.viscosity = [
            36 * a1 * n**2 * nb**2,
            -12 * lift * (b1 + b2) * n**2 + 8 * lift * (6 * a1 - a2 - 3 * a3) * n * nb + 36 * a1 * b5 * n**2 * nb,
            9 * a1 * (b2**2 - b1**2) * n**2,
        ]
        self.diffusivity = [
            12 * b3 * n**3 * nb,
            12 * lift * b3 * n**2,
            9 * a1 * b3 * (b1 - b2) * n**2 + (6 * a1 * (a2 - 3 * a3) - 4 * strain) * b3 * n * nb,
        ]
        self.denominator = [
            scale,
            84 * lift * n**2 * nb + 36 * b5 * n**3 * nb,
            9 * (b2**2 - b1**2) * n**3 - 12 * strain * n * nb**2,
            12 * (lift * (a2 * b1 - 3 * a3 * b2) * n + lift * (a3**2 - a2**2) * nb - b5 * strain * n * nb),
            48 * lift**2 * n + 36 * lift * b5 * n**2,
            3 * strain * (b1**2 - b2**2) * n,
        ]
        for factors in (self.viscosity, self.diffusivity, self.denominator):
            factors[:] = [factor / scale for factor in factors]
        linear, square = self.denominator[1] + self.diffusivity[0], self.denominator[4] + self.diffusivity[1]
        #: Half the buoyancy number of free convection, at which no shear is left to balance.
        self._least = (math.sqrt(linear**2 - 4 * square) - linear) / (4 * square)

    def shear_number(self, buoyancy: Any) -> Any:
        """The (M k / epsilon)^2 of equilibrium."""
        v, k, d = self.viscosity, self.diffusivity, self.denominator
        constant = 1 + buoyancy * (d[1] + k[0] + buoyancy * (d[4] + k[1]))
        linear = v[0] - d[2] + buoyancy * (v[1] - d[3] - k[2])
        return 2 * constant / (linear + sqrt(linear**2 + 4 * (v[2] - d[5]) * constant))

    def __call__(self, buoyancy: Any) -> tuple[Any, Any]:
        """The two functions, of a number or an expression."""
        buoyancy, d = max_value(buoyancy, self._least), self.denominator
        shear = self.shear_number(buoyancy)
        below = 1 + buoyancy * (d[1] + d[4] * buoyancy) + shear * (d[2] + d[3] * buoyancy + d[5] * shear)
        v, k = (f[0] + f[1] * buoyancy + f[2] * shear for f in (self.viscosity, self.diffusivity))
        return v / below, k / below


@dataclass(frozen=True)
class GenericLengthScale:
    """A closure for k and psi = k^m l^n (Umlauf and Burchard 2003). The defaults are those of k-epsilon.

    What is None follows from the rest: `schmidt_psi` from the log law, and `c3_stable` from the Richardson number
    at which sheared turbulence is steady, which comes with the `stability` functions. In stable water l is at most
    `length_limit` sqrt(2 k) / N (Galperin et al. 1988), unless that is None.
    """

    m: float = 1.5
    n: float = -1
    c1: float = 1.44
    c2: float = 1.92
    schmidt_k: float = 1.0
    schmidt_psi: float | None = None
    c3_stable: float | None = None
    c3_unstable: float = 1.0
    stability: str = "canuto-a"
    steady_richardson: float | None = None
    length_limit: float | None = 0.53
    #: In m2/s2 and m2/s3. Together they give about the molecular viscosity.
    least_tke: float = 1e-9
    least_dissipation: float = 1e-13

    def __post_init__(self) -> None:
        if not isinstance(self.stability, str) or self.stability not in STABILITY_FUNCTIONS:
            raise InputError(f"stability cannot be {self.stability!r}. {choices(self.stability, STABILITY_FUNCTIONS)}")
        for entry in fields(self):
            value, signed = getattr(self, entry.name), entry.name in ("m", "n", "c3_stable", "c3_unstable")
            if entry.name == "stability" or value is entry.default or (entry.name, value) == ("length_limit", None):
                continue
            if not (isinstance(value, numbers.Real) and math.isfinite(value) and (signed or float(value) > 0)):
                raise InputError(f"{entry.name} must be a {'' if signed else 'positive '}number, not {value!r}.")
        if not (self.n < 0 and self.c2 > self.c1 and 2 * self.c2 > 2 * self.m + self.n):
            raise InputError(
                "a closure needs n < 0, c2 > c1 and c2 > m + n / 2. Otherwise it has no log layer without a wall "
                "function, or its turbulence does not decay."
            )
        self.buoyancy_factor  # noqa: B018

    @classmethod
    def named(cls, name: str, **changes: Any) -> "GenericLengthScale":
        """ "k-epsilon", "k-omega" or "gls", with some constants changed."""
        if name not in TURBULENCE:
            raise InputError(f"there is no turbulence closure {name!r}. {choices(name, TURBULENCE)}")
        for key in set(changes) - set(known := [entry.name for entry in fields(cls)]):
            raise InputError(f"a turbulence closure has no constant {key!r}. {choices(key, known)}")
        return replace(cls(**TURBULENCE[name]), **changes)

    @cached_property
    def functions(self) -> StabilityFunctions:
        """Those that `stability` names."""
        return StabilityFunctions(self.stability)

    @cached_property
    def neutral(self) -> float:
        """c_mu^0: in a log layer, k is the stress over its square."""
        return float(self.functions(0.0)[0]) ** 0.25

    @cached_property
    def psi_schmidt(self) -> float:
        """`schmidt_psi`, or the one that gives von Karman's constant (their eq. 14)."""
        return self.schmidt_psi or (self.n * KARMAN / self.neutral) ** 2 / (self.c2 - self.c1)

    @cached_property
    def buoyancy_factor(self) -> float:
        """`c3_stable`, or the one that gives the steady Richardson number (Burchard and Bolding 2001)."""
        if self.c3_stable is not None:
            return self.c3_stable
        steady = self.steady_richardson or STABILITY_FUNCTIONS[self.stability].steady_richardson
        low, high = 0.0, 1e8
        if (critical := high / float(self.functions.shear_number(high))) <= steady:
            raise InputError(f"steady_richardson must be under {critical:.3g}, where {self.stability!r} stops mixing.")
        while high - low > 1e-9 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if middle < steady * self.functions.shear_number(middle) else (low, middle)
        viscosity, diffusivity = map(float, self.functions(low))
        return self.c2 - (self.c2 - self.c1) * viscosity / diffusivity / steady


#: Umlauf and Burchard (2003), tables 1, 2 and 7. Their "gen" is the last. A limit on l would keep omega high in
#: still water, to which k-omega is known to be sensitive: the edge of a mixed layer would lag. Its c3 of 0 in
#: convection is what k-epsilon's 1 means for epsilon / k. With 1, which exceeds its c2, convection would die.
TURBULENCE: dict[str, dict[str, Any]] = {
    "k-epsilon": {},
    "k-omega": {"m": 0.5, "c1": 0.555, "c2": 0.833, "schmidt_k": 2.0, "c3_unstable": 0.0, "length_limit": None},
    "gls": {"m": 1, "n": -0.67, "c1": 1.0, "c2": 1.22, "schmidt_k": 0.8},
}
