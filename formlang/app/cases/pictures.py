"""The picture of a run's state."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import Expression, InputError, conditional, sqrt, world
from ...io import plots
from ...io.cells import at_corners, read_layer
from ...io.flood_output import NAMES as FLOOD_NAMES
from ...io.places import map_points
from ...models.common import diagnostics
from ...models.common.coefficients import is_layered
from ...models.common.ocean import OceanModel
from .flood import FloodRecord
from .forcing import Forcing
from .formulas import Formula
from .land import land_of
from .variables import quantities_of


class _Panel:
    """One view of one expression, from the keys of a picture."""

    def __init__(
        self, model: OceanModel, forcing: Forcing, flood: FloodRecord | None, settings: Mapping[str, Any], key: str
    ) -> None:
        case, self._model, self._forcing = forcing.case, model, forcing
        self._formula = Formula(str(settings.get("field", "elevation")), f"{key}.field")
        self._name = settings.get("title", self._formula.text)
        self._depth = case.to_number(settings["depth"], f"{key}.depth") if "depth" in settings else None
        self._places = {
            part: case.to_numbers(settings[part], f"{key}.{part}", count)
            for part, count in (("window", 4), ("section", 4), ("profile", 2))
            if part in settings
        }
        if not model.mesh.extruded and (layered := {"depth", "section", "profile"} & set(settings)):
            raise InputError(f"{key}.{layered.pop()} needs a 3D model.")
        if (window := self._places.get("window")) and (window[0] == window[1] or window[2] == window[3]):
            raise InputError(f"{key}.window is west, east, south and north, and {window} has no area.")
        #: The stations, which a picture sets.
        self.marks: dict[str, Any] = {}
        self._flood, self._land = flood, land_of(case, model)
        # The case's own names keep their meaning.
        own = {*model.tracers, *forcing.variables(model.mesh)}
        self._of_flood = [name for name in FLOOD_NAMES if name in self._formula.names - own]
        if self._of_flood and not flood:
            raise InputError(f"{key}.field uses {self._of_flood[0]}, which needs a run with output.flood = true.")
        self._expression(dict.fromkeys(self._of_flood, +model.elevation))

    def _state(self) -> dict[str, Any]:
        """The names of what is there only in water."""
        model = self._model
        velocity = model.velocity.geographic()
        names: dict[str, Any] = {"elevation": +model.elevation, "u": velocity[0], "v": velocity[1]}
        names |= {"speed": sqrt(model.velocity**2), "vorticity": lambda: diagnostics.vorticity(model)}
        if model.mesh.extruded:
            names["w"] = lambda: model.vertical_velocity  # type: ignore[attr-defined]
        return names | {name: +tracer for name, tracer in model.tracers.items()}

    def _expression(self, flood: Mapping[str, Expression]) -> Expression:
        model, text, state = self._model, self._formula.text, self._state()
        if text in model.tracers:
            return state[text]
        others = {name: quantity.value for name, quantity in quantities_of(model).items()}
        return self._formula({**others, **self._forcing.variables(model.mesh), **flood, **state})

    def _draw_with_land(self, axes: Any) -> None:
        """The state shows where there is water now, and the flood's record where there has been."""
        model, base = self._model, self._model.base
        flood = self._flood.fields() if self._flood and self._of_flood else {}
        shown = at_corners(1, base)
        if self._land and {self._formula.text, *self._formula.names} & set(self._state()):
            shown.interpolate(self._land.wet)
        if flood:
            shown.values *= np.isfinite(flood["arrival_time"].values)
        field = self._expression({name: +flood[name] for name in self._of_flood})
        field = self._flattened(field, is_layered(field))
        values, wet, ground = (
            read_layer(at_corners(value, base), 0)[..., 0, 0]
            for value in (conditional(shown > 0, field, 0), shown, -model.depth)
        )
        if axes:
            view: dict[str, Any] = {"quantity": next(iter(self._of_flood), ""), "window": self._places.get("window")}
            corners = np.where(wet > 0, values, np.nan)
            plots.draw_map(
                axes, *map_points(base), base.topology.cells, corners, self._name, ground=ground, **(view | self.marks)
            )
            axes.set_title(plots.plain(self._name), fontsize="medium")

    def _flattened(self, field: Expression, layered: bool) -> Expression:
        """The depth mean of the corners' values, so that one prebuilt kernel serves every expression."""
        return diagnostics.depth_mean(self._model, at_corners(field, self._model.mesh)) if layered else field

    def draw(self, axes: Any) -> None:
        """All processes call it, and only the first has axes."""
        is_map = self._depth is None and not {"section", "profile"} & set(self._places)
        if (self._land and is_map) or self._of_flood:
            return self._draw_with_land(axes)
        model, field, places = self._model, self._expression({}), self._places
        layered = is_layered(field)
        cut, place = None, "depth mean" if layered else ""
        if "section" in places:
            cut = diagnostics.vertical_section(model, field, places["section"][:2], places["section"][2:])
            place = "section"
        elif "profile" in places:
            cut, place = diagnostics.vertical_profile(model, field, places["profile"]), "profile"
        elif self._depth is not None:
            cut = diagnostics.horizontal_slice(model, field, self._depth, window=places.get("window"))
            place = f"at {self._depth:g} m"
        elif "window" in places:
            cut = diagnostics.horizontal_slice(model, self._flattened(field, layered), window=places["window"])
        else:
            corners = read_layer(at_corners(self._flattened(field, layered), model.base), 0)[..., 0, 0]
            if axes:
                plots.draw_map(
                    axes, *map_points(model.base), model.base.topology.cells, corners, self._name, **self.marks
                )
        if axes:
            if cut:
                cut.draw(axes, self._name)
            axes.set_title(plots.plain(", ".join(filter(None, [self._name, place]))), fontsize="medium")


class Picture:
    """The panels that a case asks for or, by default, the elevation, the speed, the flood and the first two tracers."""

    def __init__(
        self,
        model: OceanModel,
        forcing: Forcing,
        panels: Mapping[str, Mapping[str, Any]] | None = None,
        flood: FloodRecord | None = None,
        stations: Mapping[str, Any] | None = None,
    ) -> None:
        self._model, self._name, self._start = model, forcing.case.name, forcing.case.start_date
        usual = ["elevation", "speed", *(["greatest_depth", "arrival_time"] if flood else [])]
        usual += [name for name in list(model.tracers)[:2] if name.isidentifier()]
        panels = panels or forcing.case.get("output.pictures") or {name: {"field": name} for name in usual}
        self._panels = [
            _Panel(model, forcing, flood, panel, f"output.pictures.{name}") for name, panel in panels.items()
        ]
        for panel in self._panels:
            panel.marks = {"stations": stations}

    def write(self, path: Path) -> None:
        """Draw the current state. All processes call it."""
        count, t = len(self._panels), self._model.t
        columns = 2 if count == 4 else min(count, 3)
        figure, axes = plots.new_figure(-(-count // columns), columns) if world().rank == 0 else (None, [None] * count)
        for panel, place in zip(self._panels, axes):
            panel.draw(place)
        if figure:
            for spare in axes[count:]:
                figure.delaxes(spare)
            figure.suptitle(plots.plain(f"{self._name} at {plots.moment(t, self._start)}"))
            plots.save(figure, path)
