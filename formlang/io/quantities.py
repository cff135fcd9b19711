"""The quantities that gridded files hold: how their variables are named, and their units."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, choices
from .netcdf import METRES, attribute, bed_direction_of, is_numeric, unit_factor, units_of
from .text import FilePath
from .units import conversion_to


@dataclass(frozen=True)
class Quantity:
    """What is read is in SI units, but temperatures are in degrees Celsius."""

    #: For each component: its CF standard names, then the variable names of the usual products.
    components: tuple[tuple[str, str], ...]
    #: None for values that are taken as they are.
    units: dict[str, float] | None
    #: Whether a file's only grid is taken, whatever its name.
    any_name: bool = False
    #: Whether it is of the sea, and so is missing on land and may have levels.
    marine: bool = False
    #: No true value lies outside these.
    possible: tuple[float, float] = (-float("inf"), float("inf"))
    offsets: dict[str, float] = field(default_factory=dict)


_SPEEDS = {
    **dict.fromkeys(("m/s", "ms-1", "m/sec", "meters/second", "metersecond-1", "meterssecond-1"), 1.0),
    **dict.fromkeys(("knot", "knots", "kt", "kts"), 1852 / 3600),
    **dict.fromkeys(("km/h", "kmh-1"), 1 / 3.6),
    **dict.fromkeys(("cm/s", "cms-1"), 0.01),
}
_PRESSURES = {
    **dict.fromkeys(("pa", "pascal", "pascals", "n/m2", "nm-2"), 1.0),
    **dict.fromkeys(("hpa", "mb", "mbar", "millibar", "millibars"), 100.0),
    "kpa": 1e3,
}
_PLAIN = dict.fromkeys(("1", "-", "none", "dimensionless"), 1.0)
#: Tables often give Manning's n no units.
_MANNING = dict.fromkeys(("s/m(1/3)", "s/m1/3", "s/(m1/3)", "sm-1/3", "sm(-1/3)", "m-1/3s", "m(-1/3)s"), 1.0) | _PLAIN
_KELVIN = dict.fromkeys(("k", "kelvin", "degk", "degreek", "degreesk", "degreekelvin", "degreeskelvin"), -273.15)
_CELSIUS = ("degc", "c", "°c", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius", "degcelsius")
_DEGREES = dict.fromkeys((*_CELSIUS, *_KELVIN), 1.0)
_SALINITIES = dict.fromkeys(("psu", "1e-3", "0001", "g/kg", "gkg-1", "ppt", "pss-78", "pss78", "pss"), 1.0) | _PLAIN
#: ERA5 gives a flux as its sum or its mean over the hour before each time.
HOUR = 3600.0
_RADIATION = dict.fromkeys(("w/m2", "wm-2", "wattm-2", "wattmeter-2"), 1.0) | dict.fromkeys(("j/m2", "jm-2"), 1 / HOUR)
_RAINFALL = {
    **dict.fromkeys(("m/s", "ms-1"), 1.0),
    **dict.fromkeys(("kg/m2/s", "kgm-2s-1", "mm/s", "mms-1"), 1e-3),
    **dict.fromkeys(("mm/h", "mmh-1", "mm/hr"), 1e-3 / HOUR),
    **dict.fromkeys(("mm/day", "mmday-1", "mmd-1"), 1e-3 / (24 * HOUR)),
    "m": 1 / HOUR,
}
#: Standard names of what has the usual names of other things.
_UNREAD = "|surface_air_pressure|sea_water_pressure.*|.*sea_water_velocity.*|.*sea_ice.*|.*stokes_drift.*"
OF_THE_HOUR_BEFORE = r"ssrd|strd|tp|msdw[sl]wrf|avg_sd[sl]wrf|mtpr|avg_tprate"


def _of_the_sea(units: dict[str, float], possible: tuple[float, float], *components: tuple[str, str]) -> Quantity:
    return Quantity(components, units, marine=True, possible=possible, offsets=_KELVIN)


def _of_the_air(units: dict[str, float], possible: tuple[float, float], standard: str, usual: str) -> Quantity:
    return Quantity(((standard, usual),), units, possible=possible, offsets=_KELVIN)


QUANTITIES = {
    "depth": Quantity((("", ""),), METRES),
    "wind": Quantity(
        (
            ("eastward_wind|x_wind", "u10m?|10u|ugrd(_?10m.*)?|uwnd|u_?wind|wind_?[ux]|uas|u"),
            ("northward_wind|y_wind", "v10m?|10v|vgrd(_?10m.*)?|vwnd|v_?wind|wind_?[vy]|vas|v"),
        ),
        _SPEEDS,
    ),
    "wind_stress": Quantity(
        (
            ("surface_downward_(eastward|x)_stress", "tau_?[xu]|utau|sustr|iews"),
            ("surface_downward_(northward|y)_stress", "tau_?[yv]|vtau|svstr|inss"),
        ),
        _PRESSURES,
    ),
    "air_pressure": Quantity(
        (("air_pressure_at_(mean_)?sea_level", "msl|mslp|slp|psl|prmsl.*|mslet.*|pair|(air_)?pressure"),), _PRESSURES
    ),
    "manning": Quantity((("manning.*", "manning.*|n"),), _MANNING, any_name=True),
    "quadratic_drag": Quantity(((".*drag_coefficient.*", "quadratic_drag|c_?d"),), _PLAIN, any_name=True),
    "linear_drag": Quantity((("linear_drag", "linear_drag"),), {"1/s": 1.0, "s-1": 1.0}, any_name=True),
    "roughness": Quantity(((".*roughness_length.*", "roughness.*|z0b?"),), METRES, any_name=True),
    "class": Quantity((("area_type|land_cover.*", "(.*_)?class(es)?|land_?(cover|use)"),), None, any_name=True),
    "temperature": _of_the_sea(
        _DEGREES,
        (-5, 50),
        ("sea_water_(potential_|conservative_)?temperature", "(big)?thetao|water_temp|temp|temperature|votemper|t"),
    ),
    "salinity": _of_the_sea(
        _SALINITIES, (-0.5, 100), ("sea_water_(practical_|absolute_)?salinity", "so|salinity|salt|sal|vosaline|s")
    ),
    "velocity": _of_the_sea(
        _SPEEDS,
        (-20, 20),
        ("eastward_sea_water_velocity|sea_water_x_velocity", "uo|water_u|vozocrtx|u"),
        ("northward_sea_water_velocity|sea_water_y_velocity", "vo|water_v|vomecrty|v"),
    ),
    "elevation": _of_the_sea(
        METRES, (-30, 30), ("sea_surface_(height.*|elevation)", "zos|surf_el|ssh|sla|sossheig|zeta")
    ),
    "tracer": Quantity((("(?!)", "(?!)"),), None, any_name=True, marine=True),
    "air_temperature": _of_the_air(_DEGREES, (-90, 65), "air_temperature", "t2m|2t|tas|tair|tmp_?2m.*|air_temperature"),
    "dew_point": _of_the_air(_DEGREES, (-100, 45), "dew_point_temperature", "d2m|2d|tdps|dpt_?2m.*|dew_point"),
    "shortwave": _of_the_air(
        _RADIATION,
        (-10, 1500),
        "surface_downwelling_shortwave_flux.*",
        "ssrd|msdwswrf|avg_sdswrf|rsds|dswrf.*|shortwave",
    ),
    "longwave": _of_the_air(
        _RADIATION, (30, 700), "surface_downwelling_longwave_flux.*", "strd|msdwlwrf|avg_sdlwrf|rlds|dlwrf.*|longwave"
    ),
    "precipitation": _of_the_air(
        _RAINFALL,
        (-1e-8, 1e-3),
        "precipitation_flux|lwe_precipitation_rate",
        "tp|mtpr|avg_tprate|pr|prate.*|precipitation",
    ),
    "heat_flux": _of_the_air(
        {"w/m2": 1.0, "wm-2": 1.0}, (-3000, 3000), "surface_downward_heat_flux_in_(sea_water|air)", "heat_flux"
    ),
    "freshwater_flux": _of_the_air(_RAINFALL, (-1e-3, 1e-3), "water_flux_into_sea_water", "wfo|freshwater_flux"),
}


def conversion(variable: Any, quantity: Quantity, path: FilePath) -> tuple[float, float]:
    """The factor and the offset that give a variable's values in our units."""
    if quantity.units is _DEGREES and (found := conversion_to(units_of(variable), "temperature")):
        return found
    factor = unit_factor(variable, quantity.units, path) if quantity.units else 1.0
    return factor, quantity.offsets.get(re.sub(r"[\s_]", "", units_of(variable)), 0.0)


def grids_of(dataset: Any) -> dict[str, Any]:
    """The variables of a file that could be on a grid."""
    return {name: item for name, item in dataset.variables.items() if item.ndim >= 2 and is_numeric(item)}


def find_variable(path: FilePath, grids: dict[str, Any], quantity: str, component: int) -> str | None:
    """The name of the one variable that could be a component, if there is any."""
    standard, usual = QUANTITIES[quantity].components[component]
    marked = {name: attribute(item, "standard_name") for name, item in grids.items()}
    if quantity == "depth":
        beds = [name for name, item in grids.items() if bed_direction_of(item)]
        found = [name for name in beds if marked[name]] or beds or (list(grids) if len(grids) == 1 else [])
    else:
        found = [name for name in grids if re.fullmatch(standard, marked[name])]
        # A letter is no evidence against a standard name, and no name is against that of another quantity.
        others = "|".join(part[0] for each in QUANTITIES.values() for part in each.components if part[0]) + _UNREAD
        unmarked = [name for name in grids if len(name) > 1 or marked[name] in ("", "unknown")]
        unmarked = [name for name in unmarked if not re.fullmatch(others, marked[name])]
        found = [name for name in found or unmarked if re.fullmatch(usual, name.lower())] or found
        if not found and len(grids) == 1 and QUANTITIES[quantity].any_name:
            found = list(grids)
    if len(found) > 1:
        raise InputError(f"{path}: several variables could be the {quantity}. Set variable. {choices('', found)}")
    return found[0] if found else None
