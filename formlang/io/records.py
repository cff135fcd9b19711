"""What a reader finds in a series, before it is converted and checked; and the quantities that a series can be."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from ..arrays import Floats, Ints


class Kind(NamedTuple):
    """`kind` is that of its unit. `names` are those of its usual columns, and `variables` Copernicus' codes."""

    kind: str | None
    names: str = "(?!)"
    variables: str = "(?!)"
    is_vector: bool = False


_LEVELS = "water_level|sea_level|elevation|verified|preliminary|tide|sea_surface_height.*|water_surface_height.*"
#: With "", any unit that is known is converted. A "tracer" keeps its own.
KINDS = {
    "": Kind(None),
    "tracer": Kind(None),
    "salinity": Kind(None, "salinity|sea_water_(practical_)?salinity", "PSAL"),
    "elevation": Kind("length", _LEVELS, "SLEV"),
    "discharge": Kind("discharge", "discharge|flow|water_volume_transport.*", "RVFL"),
    "temperature": Kind("temperature", "wtmp|(sea_)?water_temp(erature)?", "TEMP"),
    "air_temperature": Kind("temperature", "atmp|air_temp(erature)?", "DRYT"),
    "dew_point": Kind("temperature", "dewp|dew_point", "DEWT"),
    "air_pressure": Kind("pressure", "pres|bar|baro|(air_|barometric_)?pressure", "ATMS|ATMP"),
    "wind": Kind("speed", is_vector=True),
    "velocity": Kind("speed", is_vector=True),
    "speed": Kind("speed"),
    "stress": Kind("pressure"),
    "wind_stress": Kind("pressure", is_vector=True),
    **dict.fromkeys(("precipitation", "freshwater_flux"), Kind("speed", "rain|precipitation")),
    **dict.fromkeys(("heat_flux", "shortwave", "longwave"), Kind("energy flux")),
    "roughness": Kind("length"),
    "linear_drag": Kind("rate"),
}


class Column(NamedTuple):
    """Values in a `unit`, with NaN in the gaps that the file declares. Flags are 3 if doubtful, and 4 if bad."""

    name: str
    values: Floats
    unit: str
    flags: Ints
    is_direction: bool


class Records(NamedTuple):
    """The times are seconds, or dates in UTC. `where` gives a record's place in the file."""

    source: str
    times: Floats | list[datetime]
    columns: list[Column]
    where: Callable[[int], str]
