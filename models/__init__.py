"""Ocean models, written in the public language."""

from .baroclinic import Baroclinic
from .boundaries import OpenBoundary

__all__ = [
    "Baroclinic", "OpenBoundary",
]  # fmt: skip
