"""Choosing a reader from a file's content."""

import re
from pathlib import Path

from ...errors import InputError, MeshError
from .. import netcdf
from ..text import decode, read_bytes, sibling, wide_encoding
from . import adcirc, fesom, fvcom, mike, selafin
from .gmsh import read_gmsh
from .gmsh_streams import BinaryStream, TextStream
from .lines import Lines, leading_numbers
from .other import read_with_meshio
from .raw import RawMesh
from .sms import read_sms
from .ugrid import read_ugrid

_BINARY_GMSH = re.compile(rb"\$MeshFormat\s+\S+[ \t]+1[ \t]")
_SMS_CARD = re.compile(r"\s*(MESH2D\s*$|(ND|E3T|E4Q|E6T|E8Q|E9Q)\s+\d+\s+[-+.\d])", re.IGNORECASE)
# Files with these endings are meshio's whatever they start with: several begin with two counts, like fort.14.
_MESHIO_SUFFIXES = {
    ".off",
    ".node",
    ".ele",
    ".ugrid",
    ".avs",
    ".ply",
    ".stl",
    ".vtk",
    ".vtu",
    ".e",
    ".exo",
    ".ex2",
    ".med",
    ".h5m",
    ".hmf",
    ".cgns",
}


def read_raw(path: Path, boundary_file: Path | None) -> RawMesh:
    """The mesh in a file, or in a FESOM folder."""
    if path.is_dir():
        path = sibling(path / "any", fesom.FILES[0]) or path
    head = read_bytes(path, MeshError, 4096)
    if head[:4] in selafin.SIGNATURES and head[84:88] == head[:4]:
        return selafin.read_selafin(path, boundary_file)
    if boundary_file is not None:
        raise InputError(f"boundary_file is for Selafin meshes, and {path} is not one.")
    if _BINARY_GMSH.search(head):
        return read_gmsh(path, BinaryStream(path, read_bytes(path, MeshError)))
    if path.suffix.lower() in _MESHIO_SUFFIXES:
        return read_with_meshio(path)
    if head.startswith(netcdf.SIGNATURES):
        return read_ugrid(path)
    if path.name.lower() in fesom.FILES:
        return fesom.read_fesom(path)
    if b"\0" in head.rstrip(b"\0") and not wide_encoding(head):
        return read_with_meshio(path)
    return _read_text(Lines(path, decode(read_bytes(path, MeshError), path, MeshError)))


def _read_text(lines: Lines) -> RawMesh:
    path, start = lines.path, lines.text[:50]
    if not start:
        raise MeshError(f"{path} is empty.")
    if any(line.strip().lower() == "$meshformat" for line in start):
        return read_gmsh(path, TextStream(lines))
    if fvcom.HEADER.match(start[0]):
        return fvcom.read_fvcom(lines)
    counts = adcirc.counts_row(start)
    if any(_SMS_CARD.match(line) for line in start[0 if counts is None else counts :]):
        return read_sms(lines)
    widths = [len(leading_numbers(line)) for line in start[:4]]
    if any(mike.HEADER.match(line) and width >= 5 for line, width in zip(start, widths[1:])):
        return mike.read_mike(lines)
    if widths[:2] == [1, 4] and sibling(path, fesom.FILES[1]):
        return fesom.read_fesom(path)
    if counts is not None or path.suffix.lower() in (".14", ".gr3", ".grd", ".ll"):
        return adcirc.read_adcirc(lines)
    if mike.HEADER.match(start[0]):
        return mike.read_mike(lines)
    if path.suffix.lower() == ".cli":
        raise MeshError(f"{path} holds only boundary codes. Give the Selafin geometry file that goes with it.")
    return read_with_meshio(path)
