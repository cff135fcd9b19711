"""Ocean models, written in the public language."""

from .baroclinic import Baroclinic
from .boundaries import OpenBoundary
from .checkpoints import load_checkpoint, save_checkpoint
from .closures import gent, munk_anderson, pacanowski_philander, smagorinsky, smagorinsky_3d
from .diagnostics import depth_mean, energy, horizontal_slice, vertical_profile, vertical_section, vorticity
from .isopycnal import isopycnal_diffusion
from .nonhydrostatic import NonHydrostatic
from .pairs import PairCase, compare_pairs
from .seawater import linear_density, unesco_density
from .shallow_water import ShallowWater

__all__ = [
    "Baroclinic", "NonHydrostatic", "OpenBoundary", "PairCase", "ShallowWater", "compare_pairs",
    "depth_mean", "energy", "gent", "horizontal_slice", "isopycnal_diffusion", "linear_density",
    "load_checkpoint", "munk_anderson", "pacanowski_philander", "save_checkpoint", "smagorinsky",
    "smagorinsky_3d", "unesco_density", "vertical_profile", "vertical_section", "vorticity",
]  # fmt: skip
