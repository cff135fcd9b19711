"""A quantity that is constant in time, from scattered points or from ADCIRC's nodal attributes."""

import re
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError, listing
from . import crs as systems
from .meshes.lines import Lines
from .netcdf import bed_direction
from .notices import notice
from .rasters import between_soundings, read_soundings
from .text import FilePath
from .units import conversion_to

_ATTRIBUTES = {
    "manning": "mannings_n_at_sea_floor",
    "quadratic_drag": "quadratic_friction_coefficient_at_sea_floor",
    "roughness": "bottom_roughness_length",
}


def read_scattered(
    path: FilePath,
    quantity: str,
    points: Floats,
    *,
    lonlat: bool,
    mesh_crs: str | None,
    crs: str | None = None,
    units: str | None = None,
    positive: str | None = None,
    extrapolate: bool = False,
) -> Floats:
    """At some points of a mesh. The arguments are those of `GriddedField`."""
    places, values, degrees, name, stated = read_soundings(path)
    if crs := crs or stated:
        degrees = systems.is_geographic(crs)
        places = places if degrees else places * systems.metres_a_unit(crs)
    elif degrees is None:
        degrees = bool((lonlat or mesh_crs) and (np.abs(places) <= (360, 90)).all())
    if degrees or lonlat or (crs and mesh_crs):
        if not ((lonlat or mesh_crs) and (degrees or crs)):
            raise InputError(
                f"{path} and the mesh are in different coordinates. Set {'mesh.crs' if degrees else 'its crs'}."
            )
        points = points if lonlat else systems.to_lonlat(str(mesh_crs), points)
        if degrees:
            middle = np.median(points, 0)
            places, points = (
                ((each - middle + 180) % 360 - 180) * [np.cos(np.radians(middle[1])), 1] for each in (places, points)
            )
        else:
            points = systems.to_plane(str(crs), points)
    found = between_soundings(path, places, values, points, extrapolate, nearest=quantity == "class")
    if quantity not in ("depth", "roughness"):
        return found
    bare, _, unit = re.sub(r"\s*[(\[]|_(?=(m|ft|feet|cm|mm)$)", "(", name).partition("(")
    if not (
        conversion := conversion_to(unit := units or unit.strip(")] ") or systems.unit_of_heights(crs) or "m", "length")
    ):
        raise InputError(f"{path}: {name!r} is in {unit!r}, which is no unit of length. Set units.")
    if quantity == "depth" and not (positive := positive or (bed_direction(bare) if bare.lower() != "z" else None)):
        positive = "down" if np.median(found) > 0 else "up"
        notice(path, f"its values are taken as positive {positive}. If that is wrong, set positive.")
    return found * conversion[0] * (-1 if quantity == "depth" and positive == "up" else 1)


def read_nodal_attribute(path: Path, quantity: str, numbers: Ints) -> Floats:
    """From a fort.13, for the nodes of the mesh file with these numbers."""
    lines = Lines(path)
    # The title may be blank, and then the first attribute's name is the third line that has text.
    lines.position = int("".join(lines.text[2:3]).strip()[:1].isdigit())
    count, attributes = (lines.header(1, f"the number of {what}")[0] for what in ("nodes", "attributes"))
    if count != len(numbers):
        raise InputError(f"{path} is for a mesh of {count} nodes, and this one has {len(numbers)}.")
    defaults = {}
    for _ in range(attributes):
        rows = lines.take(4, "lines that describe an attribute")
        defaults[lines.text[rows[0]].split()[0]] = lines.floats(rows[3:], 1, "a default value")[0, 0]
    if (wanted := _ATTRIBUTES.get(quantity)) not in defaults:
        raise InputError(f"{path} has {listing(defaults)}, and nothing that gives the {quantity}.")
    if others := [name for name in defaults if name != wanted]:
        notice(path, f"it gives the {quantity}. It also holds {listing(others)}.")
    values, order = np.full(count, defaults[wanted]), np.argsort(numbers)
    for _ in range(attributes):
        name = lines.text[lines.take(1, "name of an attribute")[0]].split()[0]
        rows = lines.take(lines.header(1, f"the number of nodes of {name}")[0], f"nodes of {name}")
        if name == wanted:
            nodes, given = lines.floats(rows, 2, "a node and its value", whole=1).T
            if (unknown := ~np.isin(nodes, numbers)).any():
                raise lines.error(rows[unknown.argmax()], f"node {nodes[unknown][0]:.0f} is not in the mesh.")
            values[order[np.searchsorted(numbers[order], nodes)]] = given
    return values
