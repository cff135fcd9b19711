"""Relaxation towards given fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ... import Expression, Function, FunctionSpace, InputError, Mesh, boundary_distance, max_value
from ...io.notices import notice
from .coefficients import Coefficients
from .keywords import Coefficient, positive


@dataclass(frozen=True)
class Nudging:
    """Draws `fields`, which are tracers by name or the "velocity", to their values there.

    `time`, in seconds, is that in which a difference falls by e. With boundary tags as `near`, it acts only `within`
    so many metres of them: fully on the boundary, and less as the square of what is left of that distance.
    """

    fields: Mapping[str, Coefficient]
    time: Coefficient
    near: Any = None
    within: float | None = None

    def rate(self, given: Coefficients, base: Mesh) -> Expression:
        """In 1/s."""
        if (self.near is None) != (self.within is None):
            raise InputError("nudging needs both `near` and `within`, or neither.")
        time = given.take("the time of nudging", self.time)
        if isinstance(time, Function) and not (least := time.extremes()[0]) > 0:
            raise InputError(f"the time of nudging must be positive, but it reaches {least:g}.")
        return (1 if self.within is None else fading(base, self.near, self.within, "within", given.element)) / time


def fading(base: Mesh, tags: Any, width: float, name: str, element: str) -> Function:
    """One on some boundaries, and zero from `width` metres away. `name` is that of the width."""
    left = max_value(1 - boundary_distance(base, tags) / positive(name, width), 0)
    nearness = Function(FunctionSpace(base, element), f"nearness to {tags}").interpolate(left**2)
    if not ((nearness.values > 0) & (nearness.values < 1 - 1e-9)).any():
        notice(name, f"{width:g} m is less than the cells at {tags!r} are wide, so it acts over one cell.")
    return nearness
