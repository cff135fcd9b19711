"""Where a run's output counts the land as dry."""

from typing import NamedTuple

import numpy as np

from ... import Expression, InputError, Mesh, Probe, conditional
from ...arrays import Floats
from ...models.baroclinic import Baroclinic
from ...models.common.ocean import OceanModel
from ...models.shallow_water import ShallowWater
from ...models.shallow_water.flood import default_least_depth
from ...runtime.locating import locate
from .case import Case

#: The barycentric coordinates of three points inside a triangle. At a corner a probe could take any cell's value.
_INSIDE = (1 + 3 * np.eye(3)) / 6


def least_depth(case: Case, base: Mesh, *keys: str) -> float:
    """The depth in m from which water counts: that of the first of the keys that is set."""
    for key in keys:
        if (setting := case.get(key)) is not None:
            if not (depth := case.to_number(setting, key)) > 0:
                raise InputError(f"{key} must be a positive depth in m, not {setting!r}.")
            return depth
    return default_least_depth(base)


class Land(NamedTuple):
    """A model with wetting and drying, and the depth up to which it counts as dry."""

    model: ShallowWater | Baroclinic
    least: float

    @property
    def wet(self) -> Expression:
        """One where there is water, and zero on dry land."""
        return conditional(self.model.water_table + self.model.depth > self.least, self.model.wet, 0)


def land_of(case: Case, model: OceanModel) -> Land | None:
    """None, if the model cannot dry."""
    if isinstance(model, ShallowWater | Baroclinic) and model.wetting_drying:
        return Land(model, least_depth(case, model.base, "output.dry_depth"))
    if case.get("output.dry_depth") is not None:
        raise InputError("output.dry_depth needs physics.wetting_drying = true.")
    return None


class Gauges:
    """The water table at points inside the mesh.

    The model's surface climbs the bank to a dry corner. So that corner takes the level of the cell's water, if that is
    lower than the ground: a shore at rest is then level, and ends where it meets the bed.
    """

    def __init__(self, land: Land, points: Floats) -> None:
        model, self.least = land
        cells, self._weights = locate(model.base, points)
        self._probe = Probe([model.water_table, model.depth], _INSIDE @ model.base.geometry.corners[cells])

    def __call__(self) -> tuple[Floats, Floats]:
        """The level, and its height above the bed: zero or less on dry land. All processes call it."""
        table, depth = np.moveaxis(np.linalg.solve(_INSIDE, self._probe()), 2, 0)
        wet = table + depth > self.least
        highest = np.where(wet, table, -np.inf).max(1, keepdims=True)
        ground = np.where(wet.any(1, keepdims=True), np.minimum(-depth, highest), -depth)
        level = (self._weights * np.where(wet, table, ground)).sum(1)
        return level, level + (self._weights * depth).sum(1)
