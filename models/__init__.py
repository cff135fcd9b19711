"""Ocean models, written in the public language."""

from .baroclinic import Baroclinic
from .boundaries import OpenBoundary
from .checkpoints import load_checkpoint, save_checkpoint
from .diagnostics import depth_mean, energy, horizontal_slice, vertical_profile, vertical_section, vorticity
from .pairs import PairCase, compare_pairs
from .shallow_water import ShallowWater

__all__ = [
    "Baroclinic", "OpenBoundary", "PairCase", "ShallowWater", "compare_pairs", "depth_mean", "energy",
    "horizontal_slice", "load_checkpoint", "save_checkpoint", "vertical_profile", "vertical_section",
    "vorticity",
]  # fmt: skip
