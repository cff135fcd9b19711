"""Ocean models, written in the public language."""

from .baroclinic import Baroclinic
from .boundaries import OpenBoundary
from .shallow_water import ShallowWater

__all__ = [
    "Baroclinic", "OpenBoundary", "ShallowWater",
]  # fmt: skip
