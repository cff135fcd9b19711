"""Weak forms in Python, run as vectorised C kernels on triangles and prisms."""

from collections.abc import Callable as _Callable
from typing import TYPE_CHECKING as _TYPE_CHECKING

import sympy as _sympy

from . import moved
from .compiler.toolchain import has_compiler
from .errors import CompileError, FormError, FormlangError, InputError, MeshError, SolverError
from .io.field_plots import plot
from .io.harmonics import harmonic_analysis, predict_tide
from .io.meshes import read_mesh
from .io.paraview import write_vtu
from .io.polygons import in_polygon
from .io.series import read_series
from .language import habits as _habits
from .language.algebra import (
    Identity,
    as_matrix,
    as_vector,
    cross,
    det,
    dot,
    inner,
    inv,
    outer,
    perp,
    sym,
    tr,
    transpose,
)
from .language.branches import absolute, conditional, max_value, min_value
from .language.calculus import Dt, Dx, curl, diff, div, div_h, dz, grad, grad_h, grad_layer
from .language.equations import Equations
from .language.forms import Form, explicit, implicit
from .language.geometry import (
    CellDiameter,
    CellVolume,
    FacetArea,
    FacetNormal,
    LayerFraction,
    LayerThickness,
    SpatialCoordinate,
    cartesian,
    east_north,
    height,
    latitude,
    longitude,
    tangent,
)
from .language.labels import fast, reaction, tendency
from .language.measures import dP, dS, ds, ds_b, dS_h, ds_t, dS_v, ds_v, dx
from .language.sides import avg, half_jump, jump, minus, plus, upwind
from .language.spaces import FunctionSpace
from .language.tensors import Expression, ExpressionLike, ScalarFunction, as_expression
from .language.terminals import Constant, TestFunction, TrialFunction, sources_of
from .language.transforms import action, derivative, equation, replace, split_time_derivatives
from .mesh.layers import hybrid_layers, stretched_layers, z_levels
from .runtime.assembly import Assembler, Interpolator, assemble, generate_c
from .runtime.boundary import DirichletBC
from .runtime.distances import boundary_distance
from .runtime.extrusion import ExtrudedMesh, Layers, extrude
from .runtime.functions import Function
from .runtime.interpolants import Interpolant
from .runtime.meshes import Mesh
from .runtime.nodes import NodeSetter
from .runtime.norms import errornorm, norm
from .runtime.parallel import world
from .runtime.points import point_source
from .runtime.probes import Probe
from .runtime.profiling import profile
from .runtime.shapes import (
    graded_disc_mesh,
    graded_rectangle_mesh,
    graded_sphere_mesh,
    icosahedral_mesh,
    rectangle_mesh,
)
from .solvers.solving import Solver, restoring, solve
from .stepping.drying import Drying
from .stepping.levelling import LevelPart
from .stepping.limiting import ColumnRange, Limiter
from .stepping.local import LocalStepper
from .stepping.stage_fields import AtStart, Blend
from .stepping.stepper import TimeStepper
from .stepping.tableaux import IMEX, Tableau, as_scheme
from .stepping.transport_limiting import TransportLimiter

# SymPy's own objects, with types.
Abs: ScalarFunction = _sympy.Abs
Max: ScalarFunction = _sympy.Max
Min: ScalarFunction = _sympy.Min
Piecewise: _Callable[..., Expression] = _sympy.Piecewise
acos: ScalarFunction = _sympy.acos
asin: ScalarFunction = _sympy.asin
atan: ScalarFunction = _sympy.atan
atan2: ScalarFunction = _sympy.atan2
cos: ScalarFunction = _sympy.cos
cosh: ScalarFunction = _sympy.cosh
erf: ScalarFunction = _sympy.erf
exp: ScalarFunction = _sympy.exp
log: ScalarFunction = _sympy.log
pi: Expression = _sympy.pi
sign: ScalarFunction = _sympy.sign
sin: ScalarFunction = _sympy.sin
sinh: ScalarFunction = _sympy.sinh
sqrt: ScalarFunction = _sympy.sqrt
tan: ScalarFunction = _sympy.tan
tanh: ScalarFunction = _sympy.tanh

__version__ = "0.1.0"

moved.register()

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        raise _habits.absent("formlang", name, _habits.IN_THE_PACKAGE)


__all__ = [
    "IMEX", "Abs", "Assembler", "AtStart", "Blend", "CellDiameter", "CellVolume", "ColumnRange", "CompileError",
    "Constant", "DirichletBC", "Drying", "Dt", "Dx", "Equations", "Expression", "ExpressionLike", "ExtrudedMesh",
    "FacetArea", "FacetNormal", "Form", "FormError", "FormlangError", "Function", "FunctionSpace", "Identity",
    "InputError", "Interpolant", "Interpolator", "LayerFraction", "LayerThickness", "Layers", "LevelPart", "Limiter",
    "LocalStepper", "Max", "Mesh", "MeshError", "Min", "NodeSetter", "Piecewise", "Probe", "Solver", "SolverError",
    "SpatialCoordinate", "Tableau", "TestFunction", "TimeStepper", "TransportLimiter", "TrialFunction", "absolute",
    "acos", "action", "as_expression", "as_matrix", "as_scheme", "as_vector", "asin", "assemble", "atan", "atan2",
    "avg", "boundary_distance", "cartesian", "conditional", "cos", "cosh", "cross", "curl", "dP", "dS", "dS_h", "dS_v",
    "derivative", "det", "diff", "div", "div_h", "dot", "ds", "ds_b", "ds_t", "ds_v", "dx", "dz", "east_north",
    "equation", "erf", "errornorm", "exp", "explicit", "extrude", "fast", "generate_c", "grad", "grad_h", "grad_layer",
    "graded_disc_mesh", "graded_rectangle_mesh", "graded_sphere_mesh", "half_jump", "harmonic_analysis", "has_compiler",
    "height", "hybrid_layers", "icosahedral_mesh", "implicit", "in_polygon", "inner", "inv", "jump", "latitude", "log",
    "longitude", "max_value", "min_value", "minus", "norm", "outer", "perp", "pi", "plot", "plus", "point_source",
    "predict_tide", "profile", "reaction", "read_mesh", "read_series", "rectangle_mesh", "replace", "restoring", "sign",
    "sin", "sinh", "solve", "sources_of", "split_time_derivatives", "sqrt", "stretched_layers", "sym", "tan", "tangent",
    "tanh", "tendency", "tr", "transpose", "upwind", "world", "write_vtu", "z_levels",
]  # fmt: skip
