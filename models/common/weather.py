"""The fluxes between the air and the sea, by the bulk formulae COARE 3.5 (Fairall et al. 2003; Edson et al. 2013)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ... import (
    Expression,
    Function,
    FunctionSpace,
    InputError,
    Interpolator,
    as_vector,
    atan,
    conditional,
    exp,
    log,
    max_value,
    min_value,
    pi,
    sqrt,
)
from ...io.gridded import holds
from .barometer import STANDARD_PRESSURE
from .coefficients import Coefficients
from .diagnostics import ColumnValue
from .gridded import Gridded
from .keywords import Coefficient, positive
from .length_scale import KARMAN
from .parts import Part

_KELVIN, _STEFAN_BOLTZMANN, _EMISSIVITY = 273.15, 5.670374e-8, 0.97
#: Of dry air, in J/(kg K); the mass of vapour over that of air; and the cooling of air that rises, in K/m.
_GAS_CONSTANT, _AIR_CAPACITY, _VAPOUR, _LAPSE = 287.05, 1005.0, 0.622, 0.0098
#: Salt lowers the vapour pressure over the sea to this share. Fresh water has the density in kg/m3.
_OVER_SALT, _FRESH_DENSITY = 0.98, 1000.0
#: The heights in m of the wind and of the air's mixed layer; and the least gust in m/s.
_WIND_HEIGHT, _MIXED_HEIGHT, _CALM = 10, 600, 0.2
#: The iterations from a neutral state, and from that of the last step.
_FIRST_ITERATIONS, _ITERATIONS = 10, 2
#: What each value must stay within at the start, and its unit.
_RANGES = {
    "air_temperature": (-90, 65, "degrees Celsius"),
    "dew_point": (-100, 45, "degrees Celsius"),
    "shortwave": (-10, 1500, "W/m2"),
    "longwave": (30, 700, "W/m2 downwards"),
    "air_pressure": (3e4, 1.15e5, "Pa"),
    "precipitation": (-1e-8, 1e-3, "m/s"),
}


@dataclass(frozen=True)
class Weather:
    """The air over the sea, in the variables of ERA5.

    `wind` is at 10 m, in m/s. `air_temperature` and `dew_point` are at `height`, in degrees Celsius. `shortwave` and
    `longwave` come down onto the surface, in W/m2. `air_pressure` is in Pa, and `precipitation` in m/s.
    """

    wind: Coefficient
    air_temperature: Coefficient
    dew_point: Coefficient
    shortwave: Coefficient
    longwave: Coefficient
    air_pressure: Coefficient = STANDARD_PRESSURE
    precipitation: Coefficient = 0
    albedo: float = 0.066
    height: float = 2.0

    @classmethod
    def from_files(cls, files: Any, *, start_date: Any, extrapolate: bool = False, **others: Any) -> "Weather":
        """Each value from NetCDF files, as for `Gridded`, unless it is among the `others`."""
        for name in ("air_pressure", "precipitation"):
            if name not in others and not holds(files, name):
                raise InputError(f"the weather's files have no {name}. Give it a value, or add its file.")
        read: dict[str, Any] = {
            name: Gridded(files, name, start_date=start_date, extrapolate=extrapolate) for name in ("wind", *_RANGES)
        }
        return cls(**read | others)


class SurfaceFluxes(NamedTuple):
    """Into the sea: in Pa, in W/m2 without the sunlight and of it, and in m/s."""

    wind_stress: Expression
    heat_flux: Expression
    shortwave: Expression
    freshwater_flux: Expression


def _humidity(temperature: Expression, pressure: Expression, share: float = 1) -> Expression:
    """The specific humidity at a share of the saturation pressure of Buck (1981)."""
    vapour = share * 611.21 * exp(17.502 * temperature / (240.97 + temperature))
    return _VAPOUR * vapour / (pressure - (1 - _VAPOUR) * vapour)


def _shift_of_wind(stability: Expression) -> Expression:
    """psi of the wind's profile, at a height over the Obukhov length."""
    stable, root = max_value(stability, 0), sqrt(sqrt(1 - 15 * min_value(stability, 0)))
    kansas = log((1 + root) ** 2 * (1 + root**2) / 8) - 2 * atan(root) + pi / 2
    layered = -0.7 * stable - 0.75 * ((stable - 5 / 0.35) * exp(-0.35 * stable) + 5 / 0.35)
    return conditional(stability < 0, _towards_convection(kansas, 10.15, stability), layered)


def _shift_of_scalars(stability: Expression) -> Expression:
    stable, kansas = max_value(stability, 0), 2 * log((1 + sqrt(1 - 15 * min_value(stability, 0))) / 2)
    layered = -((1 + 2 / 3 * stable) ** 1.5) - 2 / 3 * (stable - 14.28) * exp(-0.35 * stable) - 8.52
    return conditional(stability < 0, _towards_convection(kansas, 34.15, stability), layered)


def _towards_convection(shift: Expression, factor: float, stability: Expression) -> Expression:
    root = (1 - factor * min_value(stability, 0)) ** (1 / 3)
    free = 1.5 * log((1 + root + root**2) / 3) - 3**0.5 * atan((1 + 2 * root) / 3**0.5) + pi / 3**0.5
    return (shift + stability**2 * free) / (1 + stability**2)


class BulkFormulae(Part):
    """The `fluxes` follow the weather, with the sea's temperature and the air's stability as a step starts."""

    def __init__(self, weather: Weather, temperature: Function, given: Coefficients, model: Any) -> None:
        if not (isinstance(weather.albedo, int | float) and 0 <= weather.albedo <= 1):
            raise InputError(f"the albedo must be a number from 0 to 1, not {weather.albedo!r}.")
        self._given, self._gravity, self._height = given, model.gravity, positive("height", weather.height)
        self._air = air = {name: given.on_base(name, getattr(weather, name)) for name in _RANGES}
        wind, self.air_pressure = given.on_base("wind", weather.wind, vector=True), air["air_pressure"]
        self._surface = ColumnValue(model, temperature, "surface")
        sea, humidity = self._surface.field, _humidity(air["dew_point"], self.air_pressure)
        self._wind, self._virtual = wind, 1 + (1 / _VAPOUR - 1) * humidity
        self._warmer = air["air_temperature"] + _LAPSE * self._height - sea
        self._moister = humidity - _humidity(sea, self.air_pressure, _OVER_SALT)
        density = self.air_pressure / (_GAS_CONSTANT * (air["air_temperature"] + _KELVIN) * self._virtual)
        cells = FunctionSpace(model.base, "P0", components=3)
        #: u* over the wind with its gusts, 10 m over the Obukhov length, and the gusts; and T* over the contrast.
        self._state, self._transfer = Function(cells, "stability of the air"), Function(FunctionSpace(model.base, "P0"))
        self._speed, self.kept = sqrt(wind**2 + self._state[2] ** 2), [self._state]
        drag, mixing = (density * self._speed * self._state[0] * part for part in (self._state[0], self._transfer))
        latent = (2.501e6 - 2370 * sea) * mixing * self._moister
        radiation = _EMISSIVITY * (air["longwave"] - _STEFAN_BOLTZMANN * (sea + _KELVIN) ** 4)
        #: The most that the heat flux falls as the sea warms, in W/(m2 K). Evaporation has four fifths of it.
        self.feedback = 5 * _AIR_CAPACITY * mixing + 4 * _STEFAN_BOLTZMANN * (sea + _KELVIN) ** 3
        self.fluxes = SurfaceFluxes(
            drag * wind,
            _AIR_CAPACITY * mixing * self._warmer + latent + radiation,
            (1 - weather.albedo) * max_value(air["shortwave"], 0),
            max_value(air["precipitation"], 0) + mixing * self._moister / _FRESH_DENSITY,
        )

    def start(self) -> None:
        for name, (least, most, unit) in _RANGES.items():
            low, high = self._air[name].extremes()
            if low < least or high > most:
                raise InputError(
                    f"the weather's {name} reaches {low if low < least else high:g}. It must be in {unit}."
                )
        self._state.interpolate([0.035, 0, 0.5])
        self._iterate(_FIRST_ITERATIONS)

    def before_step(self) -> None:
        self._iterate(_ITERATIONS)

    def _iterate(self, count: int) -> None:
        self._surface()
        transfer, improve = self._iteration
        for _ in range(count):
            transfer()
            self._state.assign(improve())
        self._given.refresh()

    @cached_property
    def _iteration(self) -> tuple[Interpolator, Interpolator]:
        (drag, stability, _), air, g = self._state, self._air["air_temperature"], self._gravity
        friction, viscosity = drag * self._speed, 1.326e-5 * (1 + air * (6.542e-3 + 8.301e-6 * air))
        neutral = sqrt(self._wind**2) * (1 + drag * _shift_of_wind(stability) / KARMAN)
        roughness = (0.0017 * min_value(neutral, 19) - 0.005) * friction**2 / g + 0.11 * viscosity / friction
        roughness = max_value(roughness, 1e-6)
        smooth = min_value(1.6e-4, 5.8e-5 * (roughness * friction / viscosity) ** -0.72)
        transfer = KARMAN / (log(self._height / smooth) - _shift_of_scalars(stability * self._height / _WIND_HEIGHT))
        better = KARMAN / (log(_WIND_HEIGHT / roughness) - _shift_of_wind(stability))
        contrast = self._warmer / (air + _KELVIN) + (1 / _VAPOUR - 1) * self._moister / self._virtual
        buoyancy, friction = g * self._transfer * contrast, better * self._speed
        gusts = max_value(1.2 * max_value(-buoyancy * friction * _MIXED_HEIGHT, 0) ** (1 / 3), _CALM)
        found = min_value(max_value(KARMAN * _WIND_HEIGHT * buoyancy / friction**2, -200), 50)
        return Interpolator(transfer, self._transfer), Interpolator(
            as_vector([better, found, gusts]), self._state.copy()
        )
