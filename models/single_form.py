"""What the models share whose terms are stepped as one form."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from .. import (
    Dt,
    Form,
    Function,
    FunctionSpace,
    TestFunction,
    TimeStepper,
    assemble,
    ds_v,
    dx,
    equation,
    restoring,
    split_time_derivatives,
)
from .boundaries import OpenBoundary, open_boundaries, outflow
from .model import Model


class SingleFormModel(Model):
    """The unknown that drives the flow, `_level`, need not be the `elevation` that users read and set."""

    memory = 24
    _level: Function
    _stepper: TimeStepper

    def state(self) -> tuple[dict[str, Function], dict[str, float]]:
        fields, numbers = super().state()
        return fields | {field.name: field for field in (self._level, *self._counters.values())}, numbers

    def resume(self, numbers: Mapping[str, float]) -> None:
        super().resume(numbers)
        self.forget()

    def forget(self) -> None:
        if self._built is not None:
            self._stepper.forget()

    def _open(self, boundaries: Mapping[Any, Any] | None) -> None:
        self._boundaries: dict[Any, OpenBoundary] = open_boundaries(self.base, boundaries, list(self.tracers))
        # What has come in is an unknown too, so that every scheme counts it as it steps the fields.
        names = ["volume", *self.tracers] if self._boundaries else []
        self._counters = {name: Function(FunctionSpace(self.base, "P0"), f"inflow of {name}") for name in names}

    @property
    def _level_floats(self) -> bool:
        """Whether no boundary ties the level to a value."""
        return all(boundary.kind == "flow" for boundary in self._boundaries.values())

    def _counting_inflow(self, form: Form) -> Form:
        """The form with an equation for each counter."""
        for name, counter in self._counters.items():
            test = TestFunction(counter)
            form += Dt(counter) * test * dx + outflow(form, self.tracers.get(name, self._level), test, ds_v)
        return form

    def _came_in(self, name: str) -> float:
        return assemble(self._counters[name] * dx) if self._counters else 0.0

    def _steady_form(self, unknowns: Sequence[Function]) -> Form:
        self._take_state()
        return split_time_derivatives(equation(self.equations.form, [TestFunction(field) for field in unknowns]))[1]

    def _undoing(self) -> AbstractContextManager[None]:
        return restoring([*self._stepper.unknowns, self.time])
