"""Tables of tidal constituents: elevations on a boundary, and the tidal potential.

Both give the signal as the sum over constituents k of cos[k] cos(omega[k] t) + sin[k] sin(omega[k] t).
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Ints
from ..errors import InputError, choices
from .constituents import DEGREES_AN_HOUR, EQUILIBRIUM, FREQUENCIES, standard_name
from .netcdf import METRES
from .tables import Table, key_of, read_table
from .text import FilePath, read_text
from .times import SECONDS

_NAMES = ("constituent", "name", "tide", "wave")
_PHASES = ("phase", "phase_lag", "pha", "phase_gmt", "greenwich_lag")
_DEGREES = {"deg": 1.0, "degrees": 1.0, "rad": math.degrees(1), "radians": math.degrees(1)}
_PER_HOUR = dict.fromkeys(("deg_h", "deg_hr", "deg_hour"), DEGREES_AN_HOUR)
_Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Tide:
    """The elevation f A cos(omega t + V - phase), summed over constituents, by node or uniform."""

    source: str
    frequencies: Floats
    #: The mesh file's numbers of the nodes, increasing, or None for a uniform tide.
    nodes: Ints | None
    #: f A exp(i (phase - V)), with a row for each constituent and a column for each node.
    amplitudes: _Complex
    names: list[str]
    #: Whether the table gives its own arguments or nodal factors.
    has_arguments: bool = False
    #: Whether its title says that its phases are in local time.
    is_local: bool = False

    def coefficients(self, node_numbers: ArrayLike) -> tuple[Floats, Floats]:
        """The (constituents, nodes) arrays cos and sin, for nodes numbered as in the mesh file."""
        wanted = np.asarray(node_numbers, np.int64).ravel()
        columns = np.zeros(len(wanted), np.int64)
        if self.nodes is not None:
            if len(missing := np.setdiff1d(wanted, self.nodes)):
                raise InputError(
                    f"{self.source} has no tide for {len(missing)} nodes of the boundary, such as node "
                    f"{missing[0]}. Its nodes run from {self.nodes[0]} to {self.nodes[-1]}; "
                    "they must be numbered as in the mesh file."
                )
            columns = np.searchsorted(self.nodes, wanted)
        return self.amplitudes.real[:, columns], self.amplitudes.imag[:, columns]


@dataclass(frozen=True)
class TidalPotential:
    """The equilibrium elevation alpha f A L(latitude) cos(omega t + V + n longitude) of species n."""

    frequencies: Floats
    species: Ints
    #: alpha f A exp(-i V) for each constituent.
    amplitudes: _Complex
    names: list[str]
    has_arguments: bool = False

    def coefficients(self, lonlat: ArrayLike) -> tuple[Floats, Floats]:
        """The (constituents, points) arrays cos and sin, for (points, 2) degrees."""
        lon, lat = np.radians(np.asarray(lonlat, float)).reshape(-1, 2).T
        shapes = np.stack([1.5 * np.cos(lat) ** 2 - 1, np.sin(2 * lat), np.cos(lat) ** 2])
        waves = self.amplitudes[:, None] * shapes[self.species] * np.exp(-1j * self.species[:, None] * lon)
        return waves.real.copy(), waves.imag.copy()


def read_tide(path: FilePath) -> Tide:
    """Read one row for each constituent, or with a `node` column one for each constituent and node."""
    if re.search(r"\b(nbfr|ntip)\b", text := read_text(path)) or Path(path).name.lower() in ("bctides.in", "fort.15"):
        raise InputError(
            f"{path}: bctides.in and fort.15 are not read. Write a table of constituents, or name an atlas."
        )
    table = read_table(path, {*_NAMES, "node", "amplitude"}, text)
    names, frequencies, amplitudes = _constituents(table)
    amplitudes = amplitudes * np.exp(1j * np.radians(table.required(_PHASES, _DEGREES)))
    numbers = table.quantity(("node", "node_id", "node_number"), {})
    if numbers is not None:
        _refuse(table, (numbers != np.round(numbers)) | (abs(numbers) > 2**53), "the node must be a whole number")
    nodes, columns = np.unique(np.zeros(len(names)) if numbers is None else numbers, return_inverse=True)
    unique = list(dict.fromkeys(names))
    rows = np.array([unique.index(name) for name in names])
    firsts = np.unique(rows, return_index=True)[1]
    differs = ~np.isclose(frequencies, frequencies[firsts][rows], rtol=1e-6, atol=0)
    _refuse(table, differs, "the frequency differs from that on the constituent's first row")
    scope = ". A tide that varies needs a 'node' column" if numbers is None else " for this node"
    _refuse(table, _repeats(rows * len(nodes) + columns), f"the constituent is listed twice{scope}")
    by_node = np.full((len(unique), len(nodes)), np.nan, complex)
    by_node[rows, columns] = amplitudes
    if np.isnan(by_node).any():
        row, column = np.argwhere(np.isnan(by_node))[0]
        raise InputError(
            f"{table.where(int((columns == column).argmax()))}: node {nodes[column]:.0f} has this row, but none "
            f"for {unique[row]}. Is the file cut short?"
        )
    is_local = bool(re.search(r"phases?\b[^.\n]*\blocal\b", table.preamble.lower()))
    listed = None if numbers is None else nodes.astype(np.int64)
    return Tide(table.source, frequencies[firsts], listed, by_node, unique, _has_arguments(table), is_local)


def read_tidal_potential(path: FilePath) -> TidalPotential:
    """Read one row for each constituent. Its species follows from its frequency."""
    table = read_table(path, {*_NAMES, "amplitude"})
    names, frequencies, amplitudes = _constituents(table)
    _refuse(table, _repeats(np.array(names)), "the constituent is listed twice")
    species = np.round(frequencies / FREQUENCIES["S1"])
    _refuse(table, species > 2, "the potential takes long-period, diurnal and semidiurnal constituents only")
    elasticity = table.required(("earth_tide_factor", "etrf"), {})
    return TidalPotential(frequencies, species.astype(np.int64), elasticity * amplitudes, names, _has_arguments(table))


def equilibrium_tide(constituents: Sequence[str]) -> TidalPotential:
    """That of some of the largest constituents, which still lacks their arguments."""
    names = [standard_name(name) for name in constituents]
    for name in set(names) - set(EQUILIBRIUM):
        raise InputError(f"the tidal potential has no constituent {name!r}. {choices(name, EQUILIBRIUM)}")
    frequencies = np.array([FREQUENCIES[name] for name in names])
    amplitudes = np.array([math.prod(EQUILIBRIUM[name]) for name in names], complex)
    return TidalPotential(frequencies, np.round(frequencies / FREQUENCIES["S1"]).astype(np.int64), amplitudes, names)


def _has_arguments(table: Table) -> bool:
    return any(key_of(name).startswith(("equil", "nodal", "node_factor")) for name in table.names)


def _constituents(table: Table) -> tuple[list[str], Floats, _Complex]:
    """Each row's name, frequency and f A exp(-i V)."""
    # NOAA numbers its constituents, and names them in the next column.
    columns = filter(None, (table.find([name]) for name in _NAMES))
    if not (
        found := next(
            (each for each in columns if not all(row[each[0]].isdigit() for row in table.rows)), table.find(_NAMES)
        )
    ):
        raise table.lacks("'constituent'")
    names = [standard_name(name) for name in table.texts(found[0])]
    amplitudes = table.required(("amplitude", "amp"), METRES)
    titled = re.search(rf"\b(?:amplitudes?|units?)\b[^.\n]*?\b({'|'.join(METRES)})\b", table.preamble.lower())
    if titled and table.find(("amplitude", "amp")):
        amplitudes = amplitudes * METRES[titled[1]]
    _refuse(table, (amplitudes < 0) & (np.array(names) != "Z0"), "the amplitude is negative")
    factors = table.quantity(("nodal_factor", "node_factor"), {})
    arguments = table.quantity(("equilibrium_argument",), _DEGREES)
    for stem, values in (("nodal", factors), ("equilibrium", arguments)):
        if values is None and any(key_of(name).startswith(stem[:5]) for name in table.names):
            raise table.lacks("'nodal_factor'" if stem == "nodal" else "'equilibrium_argument_deg'")
    turn = np.exp(-1j * np.radians(np.zeros(len(names)) if arguments is None else arguments))
    return (
        names,
        _frequencies(table, names),
        np.asarray(amplitudes * (1.0 if factors is None else factors) * turn, complex),
    )


def _frequencies(table: Table, names: list[str]) -> Floats:
    given = table.quantity(("frequency", "omega"), {"rad_s": 1.0, "hz": math.tau, "cph": math.tau / 3600, **_PER_HOUR})
    if given is None and (speeds := table.find(("speed",), _PER_HOUR)):
        given = table.numbers(speeds[0]) * DEGREES_AN_HOUR
    if given is None and (periods := table.quantity(("period",), SECONDS)) is not None:
        _refuse(table, periods <= 0, "the period must be positive")
        given = math.tau / periods
    standard = np.array([FREQUENCIES.get(name, np.nan) for name in names])
    if given is None:
        unknown = names[np.isnan(standard).argmax()]
        advice = f"Add a column frequency_rad_s, or change the name. {choices(unknown, FREQUENCIES)}"
        _refuse(table, np.isnan(standard), f"the frequency of {unknown!r} is not known. {advice[:-1]}")
        return standard
    _refuse(table, given < 0, "the frequency is negative")
    # Idealised cases round M2 to 12 h, but a wrong unit is off by far more.
    _refuse(
        table,
        abs(given - standard) > 0.2 * standard,
        "the frequency is far from this constituent's. Name the unit, as in frequency_rad_s or period_h",
    )
    return given


def _repeats(keys: NDArray[Any]) -> NDArray[np.bool_]:
    return ~np.isin(np.arange(len(keys)), np.unique(keys, return_index=True)[1])


def _refuse(table: Table, wrong: NDArray[np.bool_], message: str) -> None:
    if wrong.any():
        raise InputError(f"{table.where(int(wrong.argmax()))}: {message}.")
