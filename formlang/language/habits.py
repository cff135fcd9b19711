"""What to write in place of the names of Firedrake and UFL that formlang lacks."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar

_Class = TypeVar("_Class", bound=type)
_Method = TypeVar("_Method", bound=Callable[..., Any])

_MIXED = "Make one Function for each unknown, take TestFunction(u) of each, and give solve the list [u, p]."
_COMPARE = "Compare with <, <=, > or >=, as in conditional(a > b, c, d). sympy.Eq(a, b) tests for equality."
_SPACE = 'Write FunctionSpace(mesh, "P2"), with components=2 for a vector or components=(2, 2) for a tensor.'

#: Keys are names with spaces between them.
IN_THE_PACKAGE = {
    "UnitSquareMesh SquareMesh RectangleMesh": "Write rectangle_mesh(nx, ny, lx, ly). Its sides are tagged "
    '"west", "east", "south" and "north".',
    "PeriodicRectangleMesh PeriodicUnitSquareMesh PeriodicSquareMesh": 'Write rectangle_mesh(..., periodic="xy").',
    "IntervalMesh UnitIntervalMesh PeriodicIntervalMesh": "Cells are triangles: write rectangle_mesh(n, 1, lx, ly).",
    "UnitCubeMesh BoxMesh CubeMesh": "Cells in 3D are prisms: write extrude(rectangle_mesh(...), layers, depth).",
    "UnitDiskMesh": "Write graded_disc_mesh(size, radius).",
    "IcosahedralSphereMesh UnitIcosahedralSphereMesh": "Write icosahedral_mesh(level, radius).",
    "VertexOnlyMesh PointEvaluator": "Write Probe(expression, points) to read, and point_source(v, points) to force.",
    "PointSource": "Add point_source(v, points, strengths) to the form.",
    "VectorFunctionSpace TensorFunctionSpace FiniteElement VectorElement TensorElement": _SPACE,
    "MixedFunctionSpace MixedElement split TestFunctions TrialFunctions": _MIXED,
    "LinearVariationalProblem LinearVariationalSolver": "Write Solver(a - L, u, bcs).",
    "NonlinearVariationalProblem NonlinearVariationalSolver": "Write Solver(F, u, bcs).",
    "VectorSpaceBasis MixedVectorSpaceBasis": "Give solve the unknown that floats, as nullspace=p.",
    "lhs rhs system": "solve takes the whole form: write solve(F, u), with or without a trial function in F.",
    "adjoint": "Write assemble(a).T for its matrix.",
    "interpolate": "Write Function(space).interpolate(expression).",
    "project": "Write Function(space).project(expression).",
    "File VTKFile": 'Write write_vtu(path, mesh, {"name": u}).',
    "CheckpointFile DumbCheckpoint": "A model has save_checkpoint in formlang.models. A Function can be pickled.",
    "tripcolor tricontour tricontourf trisurf triplot quiver streamplot": "Write plot(u), or plot(mesh).",
    "gt lt ge le eq ne": _COMPARE,
    "And Or Not": "Join conditions with &, | and ~, as in (a > 0) & (b > 0).",
    "ln": "Write log.",
    "as_tensor": "Write as_vector([...]) or as_matrix([[...], [...]]).",
    "indices Index i j k": "There is no index notation. Write dot, inner and outer, or Python's sum over a range.",
    "nabla_grad": "Write grad(u).T. So dot(u, nabla_grad(u)) is dot(grad(u), u).",
    "nabla_div": "Write div(u) for a vector, and div(A.T) for a matrix.",
    "rot": "Write curl.",
    "skew": "Write (A - A.T) / 2.",
    "dev": "Write A - tr(A) / len(A) * Identity(len(A)).",
    "variable": "diff takes the Function or the Constant itself: write diff(f, c).",
    "CellSize MaxCellEdgeLength": "Write CellDiameter(mesh).",
    "CellNormal": "On a sphere, vectors are horizontal already, and perp(u) turns one about the upward normal.",
    "Cofunction": "assemble gives an array, or fills the Function that is given as `out`.",
    "PETSc COMM_WORLD": "world() has the rank and the size, and solve takes petsc_options={...}.",
}
OF_A_FUNCTION = {
    "dat vector": "u.values is a copy of the nodal values, and can be assigned.",
    "sub": "Write u[0] for a component, in DirichletBC too.",
    "split subfunctions": _MIXED,
    "function_space": "Write u.space.",
    "rename": 'Assign u.name, or write Function(space, "name").',
    "ufl_shape": "Write u.shape.",
}
OF_A_SPACE = {
    "sub": 'Give DirichletBC the Function, or one component of it: DirichletBC(u[0], 0, "west").',
    "dim dof_count node_count": "Write Function(space).values.size.",
}
OF_A_CONSTANT = {"values dat": "Write c.value."}
OF_A_CONDITION = {"apply zero": "Write assemble(form, bcs=bc), or give it to solve."}
NO_MIXED_SPACES = f"There are no mixed spaces. {_MIXED}"


def absent(owner: str, name: str, advice: Mapping[str, str]) -> AttributeError:
    """The error for an attribute that is not there."""
    hints = [hint for names, hint in advice.items() if name in names.split()]
    return AttributeError(". ".join([f"{owner} has no attribute {name!r}", *hints]))


def explains_absence(advice: Mapping[str, str]) -> Callable[[_Class], _Class]:
    """Give a class a property for each name, which fails with the advice. `__getattr__` would slow every lookup."""

    def add(kind: _Class) -> _Class:
        for name in " ".join(advice).split():

            def fail(self: Any, name: str = name) -> NoReturn:
                raise absent(f"a {type(self).__name__}", name, advice)

            setattr(kind, name, property(fail))
        return kind

    return add


def explains_arguments(advice: str) -> Callable[[_Method], _Method]:
    """Add advice to the error for a call whose arguments do not fit."""

    def wrap(method: Any) -> Any:
        @functools.wraps(method)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            try:
                inspect.signature(method).bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{method.__qualname__.removesuffix('.__init__')}: {error}. {advice}") from None
            return method(*arguments, **keywords)

        return checked

    return wrap


def element_for(family: object, degree: object) -> str:
    """Advice for an element that is named by its family and degree, or "" if that is no known family."""
    if not isinstance(degree, int):
        degree = int(family in ("CG", "Lagrange", "P", "DG", "RT", "BDM", "CR"))
    names = {
        "CG|Lagrange|P": f"P{degree}",
        "DG|DP|Discontinuous Lagrange": f"P{degree}DG" if degree else "P0",
        "CR|Crouzeix-Raviart": "P1NC",
        "RT|RTF|Raviart-Thomas": f"RT{degree - 1}",
        "BDM|BDMF|Brezzi-Douglas-Marini": f"BDM{degree}",
    }
    found = [name for pattern, name in names.items() if re.fullmatch(pattern, str(family))]
    return f'An element has one name: write FunctionSpace(mesh, "{found[0]}") for {family} {degree}.' if found else ""
