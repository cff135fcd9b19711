"""Ocean models, written in the public language."""

from .boundaries import OpenBoundary

__all__ = [
    "OpenBoundary",
]  # fmt: skip
