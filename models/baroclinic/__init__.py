"""SLIM: the hydrostatic discontinuous Galerkin ocean model of Blaise et al. (2010) and Comblen et al. (2010)."""

from .model import Baroclinic

__all__ = ["Baroclinic"]
