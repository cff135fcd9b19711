"""Ocean models, written in the public language."""

from .baroclinic import Baroclinic
from .common.boundaries import OpenBoundary
from .common.checkpoints import load_checkpoint, save_checkpoint
from .common.closures import gent, munk_anderson, pacanowski_philander, smagorinsky, smagorinsky_3d
from .common.diagnostics import depth_mean, energy, horizontal_slice, vertical_profile, vertical_section, vorticity
from .common.gridded import Gridded
from .common.isopycnal import isopycnal_diffusion
from .common.length_scale import GenericLengthScale
from .common.model import Model
from .common.nudging import Nudging
from .common.point_sources import PointSource
from .common.seawater import linear_density, teos10_density, unesco_density
from .common.sections import Section
from .common.time_means import TimeMean
from .common.weather import Weather
from .nonhydrostatic import NonHydrostatic
from .pairs import PairCase, compare_pairs
from .shallow_water import ShallowWater

__all__ = [
    "Baroclinic", "GenericLengthScale", "Gridded", "Model", "NonHydrostatic", "Nudging", "OpenBoundary", "PairCase",
    "PointSource", "Section", "ShallowWater", "TimeMean", "Weather", "compare_pairs", "depth_mean",
    "energy", "gent", "horizontal_slice",
    "isopycnal_diffusion", "linear_density", "load_checkpoint", "munk_anderson", "pacanowski_philander",
    "save_checkpoint", "smagorinsky", "smagorinsky_3d", "teos10_density", "unesco_density", "vertical_profile",
    "vertical_section", "vorticity",
]  # fmt: skip
