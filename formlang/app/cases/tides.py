"""The tides that a case names, as sums of waves over the mesh's vertices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import InputError, Mesh
from ...arrays import Floats
from ...io.astronomy import Astronomy
from ...io.atlases import read_atlas
from ...io.constituents import EQUILIBRIUM
from ...io.notices import notice
from ...io.places import lonlat_of, mean_latitude
from ...io.tides import TidalPotential, Tide, equilibrium_tide, read_tidal_potential, read_tide
from .case import Case


class Waves(NamedTuple):
    """The level is the real parts of `at(t)` times `shapes[0]`, plus the imaginary ones times `shapes[1]`."""

    at: Callable[[float], np.ndarray]
    #: As (part, constituent, vertex).
    shapes: Floats
    has_mean: bool


def boundary_tide(case: Case, setting: Any, base: Mesh, tag: Any, key: str) -> Waves:
    """From a table of constituents or from an atlas."""
    table, vertices = _as_table(setting), np.unique(base.tags[base.resolve_tag(tag)])
    if ("atlas" in table) == ("file" in table):
        raise InputError(f"{key} needs one of {key}.file and {key}.atlas, and not both.")
    if foreign := sorted(set(table) & ({"phases"} if "atlas" in table else {"constituents", "extrapolate"})):
        raise InputError(f"{key}.{foreign[0]} does not apply to {'an atlas' if 'atlas' in table else 'a table'}.")
    if "atlas" in table:
        places, folder = lonlat_of(base, f"{key}.atlas")[vertices], case.file(table["atlas"])
        found = read_atlas(folder, places, table.get("constituents"), table.get("extrapolate", False))
        values = np.array(list(found.values()))
        at, parts, has_mean = _from_the_date(case, list(found), base, key), (values.real, values.imag), "Z0" in found
    else:
        tide = read_tide(case.file(table["file"]))
        at, has_mean = _of_table(case, tide, table, base, key), not tide.frequencies.all()
        parts = tide.coefficients(vertices + 1 if base.node_numbers is None else base.node_numbers[vertices])
    shapes = np.zeros((2, len(parts[0]), len(base.points)))
    shapes[..., vertices] = parts
    return Waves(at, shapes, has_mean)


def tidal_potential(case: Case, setting: Any, base: Mesh, key: str) -> Waves:
    """From a table, or from the date for some constituents or for all."""
    if isinstance(setting, bool | list):
        potential = equilibrium_tide(list(EQUILIBRIUM) if setting is True else setting or [])
        at = _from_the_date(case, potential.names, base, key)
    else:
        table = _as_table(setting)
        if "file" not in table:
            raise InputError(f"{key} is a table, so it needs the key {key}.file.")
        potential = read_tidal_potential(case.file(table["file"]))
        at = _of_table(case, potential, table, base, key)
    return Waves(at, np.array(potential.coefficients(lonlat_of(base, key))), False)


def _as_table(setting: Any) -> dict[str, Any]:
    return setting if isinstance(setting, dict) else {"file": setting}


def _from_the_date(case: Case, names: list[str], base: Mesh, key: str) -> Callable[[float], np.ndarray]:
    if case.start_date is None:
        raise InputError(f"{key} follows from the date, so the case needs time.start_date.")
    return Astronomy(names, case.start_date, mean_latitude(base))


def _of_table(
    case: Case, tide: Tide | TidalPotential, table: dict[str, Any], base: Mesh, key: str
) -> Callable[[float], np.ndarray]:
    if table.get("phases") == "greenwich":
        if tide.has_arguments:
            raise InputError(
                f'{table["file"]} has its own arguments or nodal factors, so {key} needs phases = "start".'
            )
        if isinstance(tide, Tide) and tide.is_local:
            raise InputError(f"{table['file']} says that its phases are in local time. Download them in GMT.")
        return _from_the_date(case, tide.names, base, key)
    if case.start_date and "phases" not in table and not tide.has_arguments:
        advice = f'write {{ file = "{table["file"]}", phases = "greenwich" }}. With phases = "start" this notice goes.'
        notice(key, f"its phases count from time 0. If they are Greenwich lags, as in a tide table, {advice}")
    return lambda t: np.exp(1j * tide.frequencies * t)
