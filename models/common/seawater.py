"""Equations of state. Each gives a function of the tracers T and S, to pass as `density`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ... import (
    Constant,
    Expression,
    ExpressionLike,
    Function,
    InputError,
    absolute,
    as_expression,
    dz,
    height,
    replace,
    sources_of,
    sqrt,
)
from ...errors import choices
from .flow import FlowBase
from .keywords import REFERENCE_DENSITY, is_closure
from .parts import Part

Density = Callable[..., ExpressionLike]
#: The equation is fitted to temperatures on the scale of 1968, which are this times those of 1990.
_OLDER_SCALE = 1.00024
_BOILING = 100


def linear_density(
    thermal: float = 0.2, haline: float = 0.78, temperature: float = 10.0, salinity: float = 35.0
) -> Density:
    """haline (S - salinity) - thermal (T - temperature), in kg/m3."""
    return lambda T, S: haline * (S - salinity) - thermal * (T - temperature)


def unesco_density(reference_density: float = REFERENCE_DENSITY) -> Density:
    """The one-atmosphere equation of Millero and Poisson (1981), for degrees Celsius and practical salinity."""

    def density(T: Expression, S: Expression) -> Expression:
        def series(*coefficients: float) -> Expression | float:
            return coefficients[0] + _OLDER_SCALE * T * series(*coefficients[1:]) if coefficients else 0

        fresh = series(999.842594, 6.793952e-2, -9.095290e-3, 1.001685e-4, -1.120083e-6, 6.536332e-9)
        linear = series(8.24493e-1, -4.0899e-3, 7.6438e-5, -8.2467e-7, 5.3875e-9)
        # A salinity can undershoot zero at a river's front.
        curved = series(-5.72466e-3, 1.0227e-4, -1.6546e-6) * sqrt(absolute(S))
        return fresh + S * (linear + curved + 4.8314e-4 * S) - reference_density

    return density


#: Roquet et al. (2015), in m3/kg: for each power of the pressure and of the temperature, a series in the salinity.
_SPECIFIC_VOLUME = (
    (
        (1.0769995862e-3, -3.1038981976e-4, 6.6928067038e-4, -8.5047933937e-4, 5.8086069943e-4, -2.1092370507e-4,
         3.1932457305e-5),
        (-1.5649734675e-5, 3.5009599764e-5, -4.3592678561e-5, 3.4532461828e-5, -1.1959409788e-5, 1.3864594581e-6),
        (2.7762106484e-5, -3.7435842344e-5, 3.5907822760e-5, -1.8698584187e-5, 3.8595339244e-6),
        (-1.6521159259e-5, 2.4141479483e-5, -1.4353633048e-5, 2.2863324556e-6),
        (6.9111322702e-6, -8.7595873154e-6, 4.3703680598e-6),
        (-8.0539615540e-7, -3.3052758900e-7),
        (2.0543094268e-7,),
    ),
    (
        (-6.0799143809e-5, 2.4262468747e-5, -3.4792460974e-5, 3.7470777305e-5, -1.7322218612e-5, 3.0927427253e-6),
        (1.8505765429e-5, -9.5677088156e-6, 1.1100834765e-5, -9.8447117844e-6, 2.5909225260e-6),
        (-1.1716606853e-5, -2.3678308361e-7, 2.9283346295e-6, -4.8826139200e-7),
        (7.9279656173e-6, -3.4558773655e-6, 3.1655306078e-7),
        (-3.4102187482e-6, 1.2956717783e-6),
        (5.0736766814e-7,),
    ),
    (
        (9.9856169219e-6, -5.8484432984e-7, -4.8122251597e-6, 4.9263106998e-6, -1.7811974727e-6),
        (-1.1736386731e-6, -5.5699154557e-6, 5.4620748834e-6, -1.3544185627e-6),
        (2.1305028740e-6, 3.9137387080e-7, -6.5731104067e-7),
        (-4.6132540037e-7, 7.7618888092e-9),
        (-6.3352916514e-8,),
    ),
    ((-1.1309361437e-6, 3.6310188515e-7, 1.6746303780e-8), (-3.6527006553e-7, -2.7295696237e-7), (2.8695905159e-7,)),
    ((1.0531153080e-7, -1.1147125423e-7), (3.1454099902e-7,)),
    ((-1.2647261286e-8,),),
    ((1.9613503930e-9,),),
)  # fmt: skip
#: The Absolute Salinity of standard sea water, in g/kg, over its practical one.
_ABSOLUTE_OVER_PRACTICAL = 35.16504 / 35


def _horner(factors: Any, *variables: Expression) -> Expression | float:
    """A polynomial whose factors are polynomials in the later variables."""
    if not variables:
        return factors
    first = _horner(factors[0], *variables[1:])
    return first + variables[0] * _horner(factors[1:], *variables) if factors[1:] else first


def teos10_density(reference_density: float = REFERENCE_DENSITY, salinity_factor: float = 1.0) -> Density:
    """TEOS-10 in 75 terms (Roquet et al. 2015), for Conservative Temperature and a pressure in dbar.

    `salinity_factor` times S is the Absolute Salinity in g/kg: give 1.004715 for a practical salinity.
    """

    def density(T: Expression, S: Expression, pressure: Expression) -> Expression | float:
        salinity = sqrt((salinity_factor * S + 24) / (40 * _ABSOLUTE_OVER_PRACTICAL))
        return 1 / _horner(_SPECIFIC_VOLUME, pressure / 10_000, T / 40, salinity) - reference_density

    return density


EQUATIONS_OF_STATE: dict[str, Callable[..., Density]] = {
    "linear": linear_density,
    "unesco": unesco_density,
    "teos10": teos10_density,
}


class Seawater(Part):
    """A model's density. The pressure is that of water of the reference density, below the level that it started at."""

    def __init__(self, density: Density, tracers: Mapping[str, Function], flow: FlowBase) -> None:
        if not callable(density) or isinstance(density, Function):
            raise InputError(f"density must be a function of the tracers, such as lambda T: -0.2 * T, not {density!r}.")
        self._density, self._tracers, self._z, held = density, tracers, height(flow.mesh), Constant(0.0, "pressure")
        self._pressure = flow.reference_density * flow.gravity * (flow.rest - self._z) / 10_000
        at_held = self._evaluate(tracers, held)
        #: The deviation from the reference; and its rise with height, less that by expansion.
        self.deviation, self.slope = (replace(value, {held: self._pressure}) for value in (at_held, dz(at_held)))
        #: The tracers that it depends on.
        self.active = [name for name, c in tracers.items() if c in sources_of(at_held)]
        self._compression: Expression | float = 0
        if held in sources_of(at_held):
            self.kept = [Constant(0.0, f"typical {name}") for name in self.active]
            typical = {**tracers, **dict(zip(self.active, self.kept))}
            self._compression = self._evaluate(typical, self._pressure) - self._evaluate(typical, 0 * held)
        #: The deviation less the compression of typical water, which moves nothing but would be mistaken for layers.
        self.dynamic = self.deviation - self._compression

    def start(self) -> None:
        for name, typical in zip(self.active, self.kept):
            typical.assign(middle := sum(self._tracers[name].extremes()) / 2)
            if name == "T" and middle > _BOILING:
                raise InputError(f"T is about {middle:g}, but the density takes it in degrees Celsius.")

    def excess_over(self, others: Mapping[str, Expression]) -> Expression:
        """How much denser the water is than it would be with other values of some tracers."""
        return self.deviation - self._evaluate({**self._tracers, **others}, self._pressure)

    def _evaluate(self, tracers: Mapping[str, Any], pressure: Expression | Constant) -> Expression:
        known, arguments = {"z": self._z, "pressure": +pressure, **tracers}, dict[str, Expression]()
        for name, parameter in inspect.signature(self._density).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                arguments.update(tracers)
            elif name in known and (name in ("z", *tracers) or parameter.default is parameter.empty):
                arguments[name] = known[name]
            elif parameter.default is parameter.empty:
                raise InputError(f"density takes {name!r}, which is no tracer. {choices(name, tracers)}")
        value = self._density(**arguments)
        if value is None or is_closure(value) or getattr(deviation := as_expression(value), "shape", None):
            raise InputError(f"density must give a scalar, not {value!r}. Call a shipped one first: linear_density().")
        return deviation
