"""A non-hydrostatic coastal model with continuous elements of equal order, after HELIKE."""

from .model import NonHydrostatic

__all__ = ["NonHydrostatic"]
