"""Gridded NetCDF files as a model's data."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ... import Constant, Expression, Function, FunctionSpace, InputError, east_north
from ...arrays import Floats
from ...errors import choices
from ...io.gridded import Files, GriddedField, paths_of
from ...io.notices import notice
from ...io.places import map_points
from ...io.quantities import QUANTITIES
from ...io.times import Date
from .parts import Part

#: A 2D model takes the mean of a column over so many depths.
_DEPTHS_A_MEAN = 50


class Gridded:
    """A `quantity` from NetCDF `files`: a path, a pattern or a list. Pass it as a coefficient or a boundary's value.

    It follows the model's time, and reads records as they are needed. `start_date` is the date at time 0. `variable`
    names the variable, or those of both components, if they cannot be found. With `extrapolate`, a mesh may reach
    beyond the grid. `longest_gap` is the most seconds between two records. The levels of the sea are depths below
    the level at which the water started, and then move with the layers. `crs` and `units` stand for the files'.
    """

    def __init__(
        self,
        files: Files,
        quantity: str,
        *,
        start_date: Date | None = None,
        variable: str | Sequence[str] | None = None,
        extrapolate: bool = False,
        longest_gap: float | None = None,
        crs: str | None = None,
        units: str | None = None,
    ) -> None:
        if quantity not in QUANTITIES:
            raise InputError(f"{quantity!r} cannot be read from a grid. {choices(quantity, QUANTITIES)}")
        self._paths, self._quantity = paths_of(files), quantity
        self._options: dict[str, Any] = {"start": start_date, "variable": variable, "extrapolate": extrapolate}
        self._options |= {"longest_gap": longest_gap, "crs": crs, "units": units}
        self._following: WeakKeyDictionary[Any, Expression] = WeakKeyDictionary()
        self._told: set[str] = set()

    def __call__(self, model: Any) -> Expression:
        """The expression that follows a model's time."""
        if model not in self._following:
            records = model.attach(self._records(model))
            model.time.watch(records.before_step)
            if records.grid.time is not None:
                model.forcing_times = [*model.forcing_times, *records.grid.time.seconds]
            self._following[model] = records.expression
        return self._following[model]

    def now(self, model: Any) -> Expression:
        """Its values at the model's present time, to start a field from. Set the elevation first."""
        records = self._records(model)
        records.follow_rest()
        return records.expression

    def _records(self, model: Any) -> "_Records":
        if not hasattr(model, "rest_level"):
            raise InputError(f"gridded data need one of the ocean models, not {model!r}.")
        points, degrees = map_points(model.base)
        grid = GriddedField(
            self._paths, self._quantity, points, lonlat=degrees, mesh_crs=model.base.crs, **self._options
        )
        return _Records(grid, self._quantity, model, self._told)


class _Records(Part):
    """Even records go into one field and odd ones into another, so that between records only a weight changes."""

    def __init__(self, grid: GriddedField, quantity: str, model: Any, told: set[str]) -> None:
        self.grid, self._quantity, self._model, self._told = grid, QUANTITIES[quantity], model, told
        self._is_layered = grid.has_levels and model.mesh.extruded
        self._degree = model.velocity.space.vertical_degree if self._is_layered else 0
        space = (
            FunctionSpace(model.mesh, "P1", vertical=f"L{self._degree}")
            if self._degree
            else FunctionSpace(model.base, "P1")
        )
        self._slots = [
            [Function(space, quantity) for _ in self._quantity.components] for _ in range(1 + bool(grid.time))
        ]
        self._held, self._odd = [-1, -1], Constant(0.0, f"weight of {quantity}")
        parts = [slots[0] + self._odd * (slots[1] - slots[0]) if slots[1:] else slots[0] for slots in zip(*self._slots)]
        self.expression = east_north(parts[0], parts[1], model.base) if parts[1:] else parts[0]
        self._is_placed = not grid.has_levels
        if quantity in ("temperature", "salinity", "velocity") and model.mesh.extruded and not grid.has_levels:
            self._tell(f"the {quantity} has one level, so it is uniform in depth.")

    def follow_rest(self) -> None:
        if self._quantity.marine:
            model, base = self._model, self._model.base
            water = Function(FunctionSpace(base, "P1")).interpolate(model.depth + model.rest_level())
            columns = np.nan_to_num(water.values[base.topology.vertex_classes]).clip(0)
            if self.grid.has_levels:
                self.grid.place(columns[:, None] * (1 - self._fractions()))
                self._held, self._is_placed = [-1, -1], True
            self._tell(self.grid.describe_filling(columns))
        self.before_step()

    def check_until(self, end: float) -> None:
        self.grid.check_covers(self._model.t, end)

    def before_step(self, _: object = None) -> None:
        """Follow the time. It can watch that."""
        if not self._is_placed:
            return
        before, after, weight = 0, 0, 0.0
        if axis := self.grid.time:
            t = self._model.t
            axis.check_covers(t, t)
            before, after, weight = axis.around(t)
        for record in {before, after}:
            if self._held[record % 2] != record:
                self._load(record)
        self._odd.assign(weight if before % 2 == 0 else 1 - weight)

    def _fractions(self) -> Floats:
        if not self._is_layered:
            return (np.arange(_DEPTHS_A_MEAN) + 0.5) / _DEPTHS_A_MEAN
        edges, shares = self._model.mesh.fractions.T, np.arange(self._degree) / self._degree
        inside = edges[..., :-1, None] + np.diff(edges)[..., None] * shares
        return np.concatenate([inside.reshape(*edges.shape[:-1], -1), edges[..., -1:]], -1)

    def _load(self, record: int) -> None:
        fields, values = self._slots[record % 2], self.grid.record(record)[self._model.base.topology.representatives]
        if self.grid.has_levels and not self._is_layered:
            values = values.mean(1)
        for field, part in zip(fields, values.reshape(-1, len(fields)).T):
            field.values = part
        self._held[record % 2] = record

    def _tell(self, message: str | None) -> None:
        if message and message not in self._told:
            self._told.add(message)
            notice(self.grid.source, message)
