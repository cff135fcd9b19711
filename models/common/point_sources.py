"""Rivers, outfalls and intakes at points."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import (
    CellVolume,
    Constant,
    Expression,
    Function,
    FunctionSpace,
    InputError,
    NodeSetter,
    Probe,
    as_expression,
    sources_of,
)
from ...errors import choices
from ...io.notices import notice
from ...io.places import map_points, mesh_points
from .flow import FlowBase
from .keywords import Coefficient, is_closure, records_of
from .parts import Part
from .rest import corner_values, edge_lengths


@dataclass(frozen=True)
class PointSource:
    """Water that enters the triangle at `place`: (x, y), or (longitude, latitude) on a sphere or a projected mesh.

    `discharge` is in m3/s, and an intake's is negative. `tracers` holds the values in the water that enters; one that
    is not listed comes with the value that is there. They are numbers, or expressions of Constants such as the time.
    In 3D it enters over the whole column, or into the layer at `depth`: metres below the level at which the water
    started, "surface" or "bed". A pair of those is a range. It brings no momentum.
    """

    place: Sequence[float]
    discharge: Coefficient
    tracers: Mapping[str, Coefficient] = field(default_factory=dict)
    depth: float | str | Sequence[float | str] | None = None
    name: str = ""


class PointSources(Part):
    """All of a model's, as fields with one value a cell. Each is a volume in a second, over the triangle's area."""

    def __init__(self, sources: Any, model: Any, flow: FlowBase) -> None:
        self._sources: list[PointSource] = records_of(PointSource, sources, "sources")
        self._titles = [f"source {source.name or index!r}" for index, source in enumerate(self._sources)]
        self._flow, base, layers = flow, flow.mesh.base, flow.mesh.layers
        self._cells = self._locate()
        values = [self._values(source, title, model) for source, title in zip(self._sources, self._titles)]
        #: As (source, tracer): whether it gives a value.
        self._gives = np.array([[name in source.tracers for name in model.tracers] for source in self._sources], float)
        self._evaluate = Probe(values, base.points[base.triangles[0]].mean(0), mesh=base)
        self._watched, self._seen = [s for row in values for s in sources_of(*row) if isinstance(s, Constant)], [-1]
        self._areas = corner_values(CellVolume(base), base)[self._cells, 0]
        space = FunctionSpace(flow.mesh, "P0", vertical="L0" if flow.mesh.extruded else None)
        #: What enters and what is drawn off; and over the column, their difference and the second.
        self.given, self.drawn = Function(space, "discharge of sources"), Function(space, "intake of sources")
        self.total, self.intake = (Function(FunctionSpace(base, "P0"), f"{n} of sources") for n in ("sum", "intakes"))
        #: While it is set, the values stay as they are.
        self.is_held = False
        #: For each tracer: what enters of it, and the part of `given` that has a value for it.
        self.loads, self.named = (
            {name: Function(space, f"{title} {name}") for name in model.tracers} for title in ("load of", "water with")
        )
        cells, self._rows = np.unique(self._cells, return_inverse=True)
        nodes = cells[:, None] * layers + np.arange(layers)
        fields = self.given, self.drawn, *self.loads.values(), *self.named.values()
        self._setters = [NodeSetter(f, nodes) for f in fields]
        self._set_total, self._set_intake = NodeSetter(self.total, cells), NodeSetter(self.intake, cells)
        self._shares = np.ones((len(self._sources), layers)) / layers
        self._spans = [self._span(source.depth, title) for source, title in zip(self._sources, self._titles)]
        model.time.watch(self.before_step)

    def follow_rest(self) -> None:
        flow = self._flow
        if not flow.mesh.extruded:
            return
        columns = corner_values(flow.still_depth, flow.mesh.base)[self._cells]
        interfaces = flow.mesh.corner_fractions()[self._cells]
        for shares, span, column, corners, title in zip(self._shares, self._spans, columns, interfaces, self._titles):
            if np.inf > span[0] > column.max():
                raise InputError(
                    f'{title} is at a depth of {span[0]:g} m, where the water is {column.mean():.3g} m deep. Use "bed".'
                )
            top, bottom = np.clip(1 - np.array(span) / column.mean(), 0, 1)
            # It enters evenly over the triangle, so only layers that have a thickness at every corner can take it.
            edges, lowest = column @ corners / column.sum(), int((np.diff(corners).min(0) > 0).argmax())
            shares[:] = np.diff(edges.clip(bottom, top)) * (np.arange(len(shares)) >= lowest)
            if not shares.any():
                shares[np.clip(np.searchsorted(edges, top) - 1, lowest, len(shares) - 1)] = 1
            shares /= shares.sum()
        self._seen = [-1]
        self.before_step()

    def before_step(self, _: object = None) -> None:
        """Take the current values. It can watch the time."""
        if self.is_held or self._seen == (versions := [constant.version for constant in self._watched]):
            return
        self._seen, values = versions, self._evaluate()
        if not (finite := np.isfinite(values).all(1)).all():
            raise InputError(f"the discharge or a tracer of {self._titles[finite.argmin()]} is not finite.")
        flux = values[:, :1] / self._areas[:, None]
        given = np.maximum(flux, 0)
        amounts = np.hstack([given, given - flux, given * values[:, 1:], given * self._gives])
        sums = np.zeros((self._rows.max() + 1, amounts.shape[1], self._shares.shape[1]))
        np.add.at(sums, self._rows, amounts[:, :, None] * self._shares[:, None])
        for index, setter in enumerate(self._setters):
            setter(sums[:, index].ravel())
        self._set_total((sums[:, 0] - sums[:, 1]).sum(1))
        self._set_intake(sums[:, 1].sum(1))

    def tracer_flux(self, name: str, tracer: Function, available: Expression | float = 1) -> Expression:
        """What enters of a tracer. `available` is the share of an intake that finds water."""
        return self.loads[name] + (self.given - self.named[name] - available * self.drawn) * tracer

    def _locate(self) -> np.ndarray:
        """A mouth's coordinates are often just on land, so a place within a triangle's size of the mesh is moved."""
        base, places = self._flow.mesh.base, []
        for source, title in zip(self._sources, self._titles):
            place = source.place if isinstance(source.place, Sequence | np.ndarray) else ()
            if len(place) != 2 or not all(
                isinstance(part, numbers.Real) and np.isfinite(float(part)) for part in place
            ):
                raise InputError(f"the place of {title} must be two numbers, not {source.place!r}. Give `depth` apart.")
            if map_points(base)[1] and (np.abs(place) > (360, 90)).any():
                raise InputError(f"the place of {title} must be (longitude, latitude) in degrees, as the mesh is.")
            places.append(place)
        points, numbered = mesh_points(base, places), Function(FunctionSpace(base, "P0"))
        numbered.values = np.arange(len(base.triangles))
        cells, corners = np.rint(numbered.at(points, outside=-1)).astype(np.int64), base.points[base.triangles]
        for index in np.flatnonzero(cells < 0):
            distances = np.linalg.norm(corners.mean(1) - points[index], axis=1)
            cells[index] = cell = distances.argmin()
            where = f"at {tuple(places[index])} lies outside the mesh, {distances[cell]:.3g} m from a centroid"
            if distances[cell] > 1.5 * edge_lengths(base)[cell].max():
                raise InputError(f"{self._titles[index]} {where}.")
            notice(self._titles[index], f"its place {where}. It enters there.")
        return cells

    @staticmethod
    def _values(source: PointSource, title: str, model: Any) -> list[Expression]:
        if not isinstance(source.tracers, Mapping):
            raise InputError(f"the tracers of {title} must be a dict of their values in its water.")
        for name in set(source.tracers) - set(model.tracers):
            raise InputError(f"{title} names a tracer {name!r}. {choices(name, model.tracers)}")
        values = []
        for name, value in [("discharge", source.discharge), *((n, source.tracers.get(n, 0)) for n in model.tracers)]:
            given: Any = value(model) if is_closure(value) else value
            is_plain = isinstance(given, numbers.Real | Expression) and not isinstance(given, bool)
            if not is_plain or getattr(given, "shape", None) or any(s.mesh for s in sources_of(given)):
                raise InputError(f"the {name} of {title} must be a number or an expression of the time, not {given!r}.")
            values.append(as_expression(given))
        return values

    @staticmethod
    def _span(depth: Any, title: str) -> list[float]:
        """Its top and its bottom, in metres below the surface."""
        if depth is None:
            return [0.0, np.inf]
        ends = depth if isinstance(depth, list | tuple) else [depth, depth]
        span = [{"surface": 0.0, "bed": np.inf}.get(end) if isinstance(end, str) else end for end in ends]
        if len(span) != 2 or not all(isinstance(end, numbers.Real) and float(end) >= 0 for end in span):
            raise InputError(
                f'the depth of {title} must be metres down, "surface", "bed" or two of those, not {depth!r}.'
            )
        return sorted(map(float, span))  # type: ignore[arg-type]
