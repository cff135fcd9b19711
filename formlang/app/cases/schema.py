"""Every key that a case file may have, with its type and its meaning. docs/case-files.md is generated from it."""

import dataclasses
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ... import InputError
from ...errors import choices
from ...models.common.closures import CLOSURES
from ...models.common.length_scale import STABILITY_FUNCTIONS, TURBULENCE, GenericLengthScale
from ...models.common.seawater import EQUATIONS_OF_STATE

#: The class of each model, in formlang.models.
MODELS = {"baroclinic": "Baroclinic", "shallow-water": "ShallowWater", "non-hydrostatic": "NonHydrostatic"}

_NUMBER = (int, float)
#: What each kind of value may be in TOML, and how the manual describes it.
KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "text": ((str,), "text"),
    "flag": ((bool,), "true or false"),
    "file": ((str,), "a path, relative to the case file"),
    "number": ((*_NUMBER, str), "a number, or an expression of the parameters"),
    "numbers": ((list,), "a list of numbers"),
    "names": ((list,), "a list of names"),
    "layers": ((int, str, list, dict), "a count, a list of fractions from 0 (bed) to 1 (surface), or a layers table"),
    "duration": ((*_NUMBER, str), 'seconds, text such as "3 h" or "1 day", or an expression of the parameters'),
    "moment": ((*_NUMBER, str, date), "a duration from time 0, or a date"),
    "tide": ((str, dict), "a CSV table of constituents, or a tide table"),
    "potential": ((bool, list, str, dict), "true, a list of constituents, a CSV table of them, or a tide table"),
    "observed": ((str, dict), "a file, or an observation table"),
    "parts": ((list,), "a list of forcing tables"),
    "date": ((object,), 'a date such as "2020-01-31 12:00"'),
    "formula": ((*_NUMBER, str), "a number or an expression"),
    "field": ((*_NUMBER, str, dict), "a number, an expression, a CSV or NetCDF file, or a forcing table"),
    "vector": ((list, str, dict), "[east, north] of numbers or expressions, a CSV or NetCDF file, or a forcing table"),
    "friction": ((*_NUMBER, str, dict), "a number, an expression, a CSV or NetCDF file, or a friction table"),
    "polygon": ((list, str), "a list of points [x, y] or [lon, lat], or a CSV file of them"),
    "places": ((str, dict), "a CSV file, or a table that gives each name its [x, y] or [lon, lat]"),
    "mixing": ((*_NUMBER, str, dict), "a number, an expression, or a table that names a closure"),
    "density": ((*_NUMBER, str, dict), "an expression of the tracers and z, or a table that names an equation"),
    "files": ((str, list), "a path, a pattern such as ocean_*.nc, or a list of them"),
    "data": ((str, list, dict), "a NetCDF file, a pattern or a list of them, or a forcing table"),
    "weather": ((str, list, dict), "a NetCDF file, a pattern or a list of them, or a weather table"),
    "turbulence": ((str, dict), '"k-epsilon", "k-omega" or "gls", or a turbulence table'),
    "water": ((str, list), '"I", "IA", "IB", "II" or "III", or a share and two depths in m'),
    "aim": ((*_NUMBER, str, list, dict), "a field, or a vector"),
    "switch": ((bool, *_NUMBER, str), "true, false or a number"),
    "depths": ((*_NUMBER, str, list), 'metres below the surface, "surface" or "bed"; or two of those'),
    "level": ((*_NUMBER, str), 'metres below the surface, "surface", "bed", or text such as "1.5 above bed"'),
    "line": ((list,), "a list of two or more points [x, y] or [lon, lat]"),
    "table": ((dict,), "a table"),
    "tables": ((dict, list), "a table, or a list of them"),
}
#: The kind of a list's entries, where they are no formulas.
_ENTRY_KINDS = {"names": "text", "files": "text", "potential": "text", "polygon": "numbers", "line": "numbers"}


@dataclass(frozen=True)
class Key:
    """`keys` are those of a table; `each` describes the entries of a table whose keys the user names."""

    kind: str
    meaning: str
    keys: Mapping[str, "Key"] = field(default_factory=dict)
    each: "Key | None" = None
    allowed: tuple[str, ...] = ()


FORCING: dict[str, Key] = {
    "file": Key("files", "A time series, a map, or gridded NetCDF files."),
    "longest_gap": Key("duration", "The most time between two records that is interpolated across."),
    "column": Key("names", "The columns of the CSV file, or the variables of the NetCDF file, if it has others too."),
    "day_first": Key("flag", "Whether 01/02/2020 is in February, where the file leaves it open."),
    "extrapolate": Key("flag", "Take the nearest value outside the grid, or where values are missing."),
    "positive": Key(
        "text", "The direction in which a bathymetry counts, if the file does not say.", allowed=("up", "down")
    ),
    "units": Key("text", 'Those of the values, such as "ft" or "knots", in place of the file\'s.'),
    "zone": Key("text", 'That of a series\' dates, such as "UTC-8" or "Europe/Oslo", in place of its header\'s.'),
    "crs": Key("text", "The coordinate system of a map, in place of the file's."),
    "missing": Key("numbers", "More values that mark a gap in a series."),
    "doubtful": Key("flag", "Whether to use values that are flagged as doubtful. By default they are, with a notice."),
    "scale": Key("number", "It multiplies the values, once they are in our units."),
    "offset": Key("number", "It is then added, as for another datum."),
}
_OF_SERIES = {
    name: key for name, key in FORCING.items() if name not in ("longest_gap", "extrapolate", "positive", "crs")
}
FORCING["sum"] = Key("parts", "In place of a file: tables whose values are added.", dict(FORCING))
FORCING["along"] = Key(
    "parts",
    "In place of a file: series in order along a line, each with its `place`. It is linear between them.",
    FORCING | {"place": Key("numbers", "[x, y] or [lon, lat].")},
)
_PHASES = {
    "file": Key("file", "A CSV table of constituents."),
    "phases": Key(
        "text", "Greenwich lags, or by default phases that count from time 0.", allowed=("greenwich", "start")
    ),
}
_TIDE = _PHASES | {
    "atlas": Key("file", "In place of a file: the folder of TPXO, FES, EOT, GOT or HAMTIDE."),
    "constituents": Key("names", "Those to take from it; all by default."),
    "extrapolate": Key("flag", "Take its nearest value at sea, however far that is."),
}
_OBSERVED = _OF_SERIES | {
    "stations": Key("table", "Each station's own file or keys.", each=Key("observed", "That station's.", _OF_SERIES))
}
_OBSERVATIONS = {
    **{
        name: Key("observed", "{station} in the file or the column stands for each name.", _OBSERVED)
        for name in ("elevation", "u", "v")
    },
    "tracers": Key("table", "The same by tracer.", each=Key("observed", "That tracer's.", _OBSERVED)),
    "from": Key("moment", "The time from which they are scored; the start by default."),
    "unscored": Key("names", "Stations to leave out of the mean, such as those that drive the run."),
}

_REGION = {
    "polygon": Key("polygon", "Its corners, in order. It holds the triangles whose centroid is inside."),
    "coordinates": Key(
        "text",
        "Those of the points; by default degrees on a sphere or a projected mesh.",
        allowed=("lonlat", "cartesian"),
    ),
    "value": Key("formula", "The friction there."),
}
_FRICTION = {
    "default": Key("formula", "The value outside all regions, in place of a `file`."),
    "classes": Key("table", "Makes the `file` a map of classes.", each=Key("number", "The value for that class.")),
    "regions": Key("table", "Where regions overlap, the later one holds.", each=Key("table", "A region.", _REGION)),
}


_LAYERS = {
    "kind": Key("text", "The grid.", allowed=("stretched", "z", "hybrid")),
    "count": Key("number", "The layers: in the deepest column, or in a hybrid grid those that follow the bed."),
    "depths": Key("numbers", "Those of level interfaces, in m below the surface."),
    "top": Key("number", "With a count of z-levels, the top one's thickness in m. They grow from it."),
    "surface": Key("number", "How far stretched layers crowd to the surface; 5 by default."),
    "bottom": Key("number", "And to the bed; 1 by default."),
    "critical_depth": Key("number", "They are even in far less water than this; 50 m by default."),
    "level": Key("number", "The height of the surface at rest; by default a number in `initial.elevation`, or 0."),
}


def _field(meaning: str, kind: str = "field") -> Key:
    return Key(kind, meaning, FORCING)


def _friction(meaning: str) -> Key:
    return Key("friction", meaning, FORCING | _FRICTION)


def _recipe(kind: str, meaning: str, key: str, factories: Mapping[str, Any]) -> Key:
    """A table that names one of some functions, and may give their parameters."""
    names = {name for factory in factories.values() for name in inspect.signature(factory).parameters}
    return Key(
        kind, meaning, {key: Key("text", "", allowed=tuple(factories)), **dict.fromkeys(names, Key("number", ""))}
    )


def _mixing(meaning: str) -> Key:
    return _recipe("mixing", meaning, "closure", CLOSURES)


_MESH = {
    "file": Key("file", "A mesh in any format that `read_mesh` knows."),
    "crs": Key("text", 'The coordinate system of a plane, such as "EPSG:32633"; by default the file\'s.'),
    "projection": Key("text", "Where a mesh in degrees goes; by default on the sphere.", allowed=("sphere", "local")),
    "coordinates": Key(
        "text",
        "What the file's coordinates are, if it misleads; or a rectangle's origin and extent.",
        allowed=("lonlat", "cartesian"),
    ),
    "depth_positive": Key("text", "The direction in which the file's bed counts.", allowed=("up", "down")),
    "boundary_file": Key("file", "The .cli file of a Selafin mesh, if it has another name."),
    "shape": Key("text", "A generated mesh, in place of a file.", allowed=("rectangle", "disc", "sphere")),
    "extent": Key("numbers", "The two sides of a rectangle, in m."),
    "origin": Key("numbers", "The south-west corner of a rectangle, or the centre of a disc."),
    "radius": Key("number", "Of a disc or a sphere, in m; a sphere has the Earth's by default."),
    "cells": Key("numbers", "The counts along the two sides of a regular rectangle."),
    "level": Key("number", "A regular sphere has 20 x 4^level triangles."),
    "size": Key("formula", "The edge length of an unstructured mesh, in m, over the horizontal coordinates."),
    "periodic": Key("text", "The directions in which a rectangle repeats.", allowed=("x", "y", "xy")),
    "depth": _field("The depth in m, positive down; by default the mesh file's."),
    "minimum_depth": Key("number", "Shallower nodes are deepened to this, in m."),
    "layers": Key("layers", "The layers of a 3D model.", _LAYERS),
}
_TURBULENCE = {
    "closure": Key("text", "The constants to start from; k-epsilon by default.", allowed=tuple(TURBULENCE)),
    **{entry.name: Key("number", "") for entry in dataclasses.fields(GenericLengthScale)},
    "stability": Key("text", "The stability functions.", allowed=tuple(STABILITY_FUNCTIONS)),
}
_WEATHER = {
    **{name: FORCING[name] for name in ("longest_gap", "extrapolate")},
    "file": Key("files", "NetCDF files, such as ERA5's, with all of the below that is not given."),
    "wind": _field("At 10 m, in m/s.", "vector"),
    "air_temperature": _field("In degrees Celsius."),
    "dew_point": _field("In degrees Celsius."),
    "shortwave": _field("Downwards, in W/m2."),
    "longwave": _field("Downwards, in W/m2."),
    "air_pressure": _field("In Pa; 101,325 by default."),
    "precipitation": _field("In m/s; none by default."),
    "albedo": Key("number", "0.066 by default."),
    "height": Key("number", "Of the temperature and the dew point; 2 m by default."),
}
_PHYSICS = {
    "gravity": Key("number", "In m/s2; 9.81 by default."),
    "reference_density": Key("number", "In kg/m3; 1025 by default."),
    "density": _recipe("density", "The deviation in kg/m3 (3D).", "equation", EQUATIONS_OF_STATE),
    "coriolis": Key("formula", 'f in 1/s, or "latitude".'),
    "viscosity": _mixing("Horizontal, in m2/s."),
    "diffusivity": _mixing("Horizontal, in m2/s."),
    "vertical_viscosity": _mixing("In m2/s (3D)."),
    "vertical_diffusivity": _mixing("In m2/s (3D)."),
    "turbulence": Key("turbulence", "The vertical mixing above is then the background (3D).", _TURBULENCE),
    "wind_stress": _field("In Pa.", "vector"),
    "wind": _field(
        "The wind at 10 m, in m/s, in place of the stress. The drag is that of Large and Pond (1981).", "vector"
    ),
    "air_pressure": _field("In Pa."),
    "tidal_potential": Key(
        "potential", "The equilibrium tide. With true or a list, it follows from the date.", _PHASES
    ),
    "linear_drag": _friction("In 1/s."),
    "quadratic_drag": _friction("The bed's Cd."),
    "manning": _friction("Manning's n, in s/m^(1/3)."),
    "roughness": _friction("The bed's z0 in m, for the log law (3D)."),
    "rain": _field("In m/s. It holds no tracer (2D)."),
    "freshwater_flux": _field("Rain less evaporation, in m/s. It leaves the temperature as it is."),
    "heat_flux": _field("Into the surface, in W/m2, without the sunlight (3D)."),
    "shortwave": _field("The sunlight that enters the water, in W/m2 (3D)."),
    "water_type": Key("water", 'Where that is absorbed; "I" by default (3D).'),
    "heat_capacity": Key("number", "In J/(kg K); 3991.868 by default (3D)."),
    "temperature": Key("text", 'The tracer that is the temperature, if not "T".'),
    "weather": Key("weather", "Gives the stress, the pressure, heat and fresh water by bulk formulae (3D).", _WEATHER),
    "nonlinear": Key("flag", "False for the linear equations in 2D, or the linear free surface in 3D."),
    "limiter": Key("flag", "False lets tracers leave their bounds."),
    "pair": Key("text", 'The elements of the velocity and the elevation, as "P1DG-P2" (2D).'),
    "flux": Key("text", "The interface values (2D).", allowed=("riemann", "centred")),
    "wetting_drying": Key("flag", "Let land flood and dry."),
    "conservative": Key("flag", "The conservation form, with local steps (2D); by default wherever it applies."),
    "film": Key("number", "With an implicit scheme, the depth in m below which water is drying (2D); 0.1 by default."),
    "degree": Key("number", "1 or 2 (3D)."),
    "gamma": Key("number", 'The Lax-Friedrichs speed in m/s, or "auto" (3D).'),
    "implicit_coriolis": Key("flag", "Take the Coriolis force implicitly (3D)."),
    "implicit_vertical_advection": Key("flag", "Make it implicit everywhere, and not only where it must be (3D)."),
    "pressure_correction": Key(
        "flag", "Take out the force that sloping layers find in level water; on by default (3D)."
    ),
    "rigid_lid": Key("flag", "Hold the surface still (non-hydrostatic)."),
    "horizontal_coriolis": Key(
        "formula", 'The northward part of the rotation in 1/s, or "latitude" (non-hydrostatic).'
    ),
    "isopycnal_diffusivity": _field("In m2/s (non-hydrostatic)."),
    "no_slip": Key("names", 'Walls that hold the flow, "bottom" among them (non-hydrostatic).'),
    "tolerance": Key("number", "Of the implicit 2D solve (3D); 1e-6 by default."),
}
_BOUNDARY = {
    "elevation": _field("In m."),
    "tide": Key("tide", "By node or uniform. It adds to `elevation`, its mean level.", _TIDE),
    "velocity": _field("In m/s.", "vector"),
    "discharge": _field("In m3/s, into the domain."),
    "radiation": Key(
        "flag",
        "Let waves leave (Flather). Unless they are given, the level outside is the initial one and the flow is 0.",
    ),
    "tracers": Key("table", "The values in water that flows in.", each=_field("The value of that tracer.")),
    "data": _field(
        "An ocean model's files, for all of the level, the velocity and the tracers that they hold.", "data"
    ),
    "sponge": Key("number", "The width in m of a zone that absorbs internal waves (3D)."),
    "inverted_barometer": Key(
        "switch", "Whether the level sinks under the air pressure; or the pressure that does nothing."
    ),
}
_SOURCE = {
    "place": Key("numbers", "[x, y] or [lon, lat]."),
    "discharge": _field("In m3/s; negative for an intake."),
    "tracers": Key("table", "The values in its water.", each=_field("The value of that tracer.")),
    "depth": Key("depths", "Where it enters (3D); by default over the whole column."),
    "name": Key("text", "For messages, in a list of sources."),
}
_NUDGING = {
    "fields": Key(
        "table", "The values to draw towards.", each=Key("aim", 'Of that tracer, or of "velocity".', FORCING)
    ),
    "data": _field("An ocean model's files, for all of the tracers that they hold.", "data"),
    "time": Key("duration", "That in which a difference falls by e."),
    "near": Key("names", "Boundaries near which alone it acts."),
    "within": Key("number", "How far from them it reaches, in m."),
}
PICTURE = {
    "field": Key(
        "formula", "An expression of the plain names of `output.fields`, vorticity, the flood and the coordinates."
    ),
    "title": Key("text", "A name for that expression."),
    "depth": Key(
        "number", "Show a slice this many metres below the initial sea level. By default a map shows the depth mean."
    ),
    "window": Key("numbers", "West, east, south and north of a map."),
    "section": Key("numbers", "Show a vertical section from (x0, y0) to (x1, y1), in m or in degrees."),
    "profile": Key("numbers", "Show a vertical profile at (x, y)."),
}
_OUTPUT = {
    "every": Key("duration", "The interval of fields and checkpoints; a tenth of the run by default."),
    "stations": Key("places", "The file has names with lon, lat or x, y.", each=Key("numbers", "A station's place.")),
    "station_depths": Key("table", "Stations that are no depth means (3D).", each=Key("level", "That station's.")),
    "profiles": Key("flag", "Write each layer at the stations (3D)."),
    "sections": Key("table", "Write the transports through lines.", each=Key("line", "Forward is to its right.")),
    "stations_every": Key("duration", "The interval of stations, profiles and sections; `every` by default."),
    "fields": Key("names", "What fields.nc holds beside the elevation; by default the velocity and the tracers."),
    "time_means": Key("names", "Fields whose means between two records it holds too."),
    "harmonics": Key("names", 'Constituents, such as "M2", to fit to the elevation at the stations.'),
    "harmonic_maps": Key("flag", "Fit them at every node too, to the records of fields.nc."),
    "harmonics_from": Key("moment", "The time at which that fit starts; the middle of the run by default."),
    "dry_depth": Key(
        "number", "Water up to this depth in m is written as dry land; by default 0.01, or less in a flume."
    ),
    "flood": Key("flag", "Write the highest level, the greatest depth and speed, and the time of arrival (2D)."),
    "flood_depth": Key("number", "The depth in m at which the flood has arrived; `dry_depth` by default."),
    "paraview": Key("flag", "False leaves the ParaView files out."),
    "pictures": Key("table", "The panels of picture.png.", each=Key("table", "A panel, under any name.", PICTURE)),
}
_TIME = {
    "end": Key("moment", "The time at which the run ends."),
    "start": Key("moment", "The time at which it starts; 0 by default."),
    "step": Key("duration", "By default it follows the stability limit and an estimate of its error."),
    "tolerance": Key("number", "The automatic step's relative error for each radian of a motion; 3e-4 by default."),
    "scheme": Key("text", "A Runge-Kutta scheme's name; by default the model's own."),
    "start_date": Key("date", "The date, in UTC, at time 0. Files with dates need it."),
    "ramp": Key("duration", "Forcing grows from the initial state, as tanh(2 (t - start) / ramp)."),
}
CASE = Key(
    "table",
    "",
    {
        "model": Key("text", "Which equations.", allowed=tuple(MODELS)),
        "description": Key("text", "One line on what the case is."),
        "parameters": Key("table", "Named numbers for expressions.", each=Key("number", "It may use earlier ones.")),
        "definitions": Key(
            "table", "Named expressions for others to use.", each=Key("formula", "It may use earlier ones.")
        ),
        "mesh": Key("table", "A file, or a generated shape.", _MESH),
        "physics": Key("table", "The model's keywords. All are optional.", _PHYSICS),
        "initial": Key(
            "table",
            "At rest by default.",
            {
                "elevation": _field("In m."),
                "velocity": _field("In m/s.", "vector"),
                "data": _field("An ocean model's files, for all that they hold and that is not given.", "data"),
            },
        ),
        "tracers": Key(
            "table", "One entry a tracer.", each=Key("table", "A tracer.", {"initial": _field("0 by default.")})
        ),
        "boundary": Key(
            "table", "Open boundaries; the rest are walls.", each=Key("table", "By name or number.", _BOUNDARY)
        ),
        "sources": Key("tables", "Rivers, outfalls and intakes at points.", each=Key("table", "A source.", _SOURCE)),
        "nudging": Key("tables", "Relaxation to given fields (3D). Write [[nudging]] for several.", _NUDGING),
        "time": Key("table", "The span of the run.", _TIME),
        "output": Key("table", "What is written.", _OUTPUT),
        "observations": Key("table", "Series to score the stations against.", _OBSERVATIONS),
    },
)


def validate(value: Any, key: Key = CASE, path: str = "") -> None:
    """Refuse an unknown key, offering the nearest, and a value of the wrong kind."""
    types, description = KINDS[key.kind]
    if not isinstance(value, types) or (isinstance(value, bool) and bool not in types):
        raise InputError(f"{path} must be {description}, not {value!r}.")
    if key.allowed and value not in key.allowed:
        raise InputError(f"{path} cannot be {value!r}. {choices(value, key.allowed)}")
    if isinstance(value, list):
        if key.kind in ("tables", "parts"):
            entry = key.each or Key("table", "", key.keys)
        else:
            entry = Key(_ENTRY_KINDS.get(key.kind, "formula"), "")
        for item in value:
            validate(item, entry, f"each entry of {path}")
    for name, item in value.items() if isinstance(value, dict) else ():
        inner = f"{path}.{name}".lstrip(".")
        if not (known := key.each or key.keys.get(name)):
            homes = [f"[{table}]" for table, home in CASE.keys.items() if name in home.keys]
            raise InputError(
                f"there is no key {inner}. " + (f"It belongs in {homes[0]}." if homes else choices(name, key.keys))
            )
        validate(item, known, inner)


def _rows(keys: Mapping[str, Key], prefix: str = "") -> list[str]:
    lines = []
    for name, key in keys.items():
        kind = ", ".join(f'`"{word}"`' for word in key.allowed) or key.kind
        lines.append(f"| `{prefix}{name}` | {kind} | {key.meaning} |")
        if key.kind == "table":
            lines += _rows({"NAME": key.each} if key.each else key.keys, f"{prefix}{name}.")
    return lines


def _section(title: str, keys: Mapping[str, Key], remark: str = "") -> str:
    table = "\n".join(["| Key | Kind | Meaning |", "|---|---|---|", *_rows(keys)])
    return "\n\n".join(filter(None, [f"## {title}", remark, table]))


def reference() -> str:
    """The tables of all keys, in Markdown."""
    kinds = [f"| {kind} | {description} |" for kind, (_, description) in KINDS.items()]
    tables = {name: key for name, key in CASE.keys.items() if key.kind.startswith("table")}
    sections = [
        "\n".join(["## Kinds of value", "", "| Kind | Is |", "|---|---|", *kinds]),
        _section("Top level", {name: key for name, key in CASE.keys.items() if name not in tables}),
        *(
            _section(f"[{name}]", {"NAME": key.each} if key.each else key.keys, key.meaning)
            for name, key in tables.items()
        ),
        _section("A forcing table", FORCING),
        _section("A friction table", _FRICTION, "It has the keys of a forcing table, and these."),
        _section("A layers table", _LAYERS),
        _section("A tide table", _TIDE),
        _section(
            "An observation table",
            {"stations": _OBSERVED["stations"]},
            "It has a forcing table's keys for one series, and this.",
        ),
        _section("A weather table", _WEATHER),
        _section(
            "A turbulence table",
            {name: key for name, key in _TURBULENCE.items() if key.meaning},
            "It may also give any [constant](turbulence.md).",
        ),
    ]
    return "\n\n".join(sections) + "\n"
