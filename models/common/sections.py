"""What flows through a line on the map."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import InputError, LayerThickness, Mesh, Probe, cartesian, max_value
from ...arrays import Floats
from ...io.places import mesh_points

#: Gauss's rule on (0, 1). It is exact for a product of three linear fields, and of two quadratic ones.
_POINTS, _WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18


class Transports(NamedTuple):
    """In m3/s: the net `volume`, and its parts in each direction; and each tracer's, times its own unit."""

    volume: float
    #: The volume that crosses to the right of the line's direction, in m3/s.
    forward: float
    #: That which crosses to the left, as a positive number.
    backward: float
    #: Each tracer's net transport by its name, in m3/s times its own unit.
    tracers: dict[str, float]


class Section:
    """Calling it gives the `Transports` of an ocean model through the line along two or more `places`.

    Forward is to the right of one who walks along it. It may cross land. What is carried counts, and not what diffuses.
    """

    def __init__(self, model: Any, places: ArrayLike) -> None:
        try:
            corners = np.array(places, float)
        except (TypeError, ValueError):
            corners = np.zeros(0)
        if corners.shape[1:] != (2,) or len(corners) < 2 or not np.abs(np.diff(corners, axis=0)).sum(1).min() > 0:
            raise InputError(f"a section needs two or more places, each another than the last, not {places!r}.")
        mesh, ends, self._names = model.mesh, mesh_points(model.base, corners), list(model.tracers)
        points, normals = map(np.concatenate, zip(*(_leg(model.base, *leg) for leg in pairwise(ends))))
        height = max_value(model.water_depth, 0)
        if mesh.extruded:
            layers = (np.arange(mesh.layers)[:, None] + _POINTS).ravel()
            points = np.c_[np.repeat(points, len(layers), 0), np.tile(layers, len(points))]
            normals = (normals[:, None] * np.tile(_WEIGHTS, mesh.layers)[:, None]).reshape(-1, 3)
            height *= LayerThickness(mesh) / (mesh.depth + mesh.elevation)
        values = [*(height * cartesian(model.velocity[:2], model.base)), *model.tracers.values()]
        self._normals = normals
        self._probe = Probe(
            values, points, mesh=mesh, outside=np.nan, vertical="layer" if mesh.extruded else "fraction"
        )
        if np.isnan(self._probe()).all():
            raise InputError(f"the section along {corners.tolist()} lies outside the mesh.")

    def __call__(self) -> Transports:
        values = np.nan_to_num(self._probe())
        flux = (values[:, :3] * self._normals).sum(1)
        tracers = dict(zip(self._names, (flux @ values[:, 3:]).tolist()))
        return Transports(float(flux.sum()), float(flux.clip(0).sum()), float((-flux).clip(0).sum()), tracers)


def _leg(base: Mesh, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Gauss points between the edges that a straight line or a great circle crosses, and their weighted normals."""
    corners, chord = base.points[base.triangles], end - start
    right = np.cross(end, start) if base.curved else np.array([chord[1], -chord[0]])
    right = right / np.linalg.norm(right)
    sides, next_corners = (corners - start) @ right, np.roll(corners, 1, 1)
    next_sides = np.roll(sides, 1, 1)
    crossed = (sides * next_sides <= 0) & (sides != next_sides)
    shares = sides[crossed] / (sides - next_sides)[crossed]
    crossings = corners[crossed] + shares[:, None] * (next_corners - corners)[crossed]
    if base.curved:
        radius, ahead = np.linalg.norm(start), np.cross(start, right)
        length = radius * np.arctan2(end @ ahead, end @ start)
        distances = radius * np.arctan2(crossings @ ahead, crossings @ start)
    else:
        length = np.linalg.norm(chord)
        distances = (crossings - start) @ chord / length
    breaks = np.unique(np.r_[0, length, distances.clip(0, length)])
    along = (breaks[:-1, None] + np.diff(breaks)[:, None] * _POINTS).reshape(-1, 1)
    if base.curved:
        points = np.cos(along / radius) * start + np.sin(along / radius) * ahead
    else:
        points = start + along / length * chord
    return points, np.outer(np.diff(breaks)[:, None] * _WEIGHTS, np.r_[right, 0][:3])
