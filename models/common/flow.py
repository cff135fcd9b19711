"""The roles that the fields of every ocean model fill."""

from typing import Any, NamedTuple

from ... import Constant, Expression, FacetNormal, Form, Function, FunctionSpace, Mesh, ds, dS_v, ds_v
from .rest import nodal_means


class CarryingFlow(NamedTuple):
    """What carries a model's tracers: a velocity in 3D, and in 2D a transport, which is H times that."""

    #: The vector inside the cells.
    cells: Expression
    #: Its component across a lateral face, along the normal of the "+" side.
    faces: Expression
    #: Its outward component on each open boundary, by tag.
    boundaries: dict[Any, Expression]


class FlowBase:
    """The fields that a model's terms are written in, and the expressions that several terms share."""

    mesh: Any
    depth: Function
    velocity: Function
    #: In a model whose step is split, the velocity of the fast mode.
    mean_velocity: Function
    #: The surface that users read and set; and the unknown of the surface equation, which may stand for it.
    elevation: Function
    level: Function
    #: The space of the tracers.
    scalars: FunctionSpace
    #: The depth of water H in the terms; and as it started, which gives the surface waves their speed.
    column: Expression
    still_depth: Expression
    volume: Form
    #: Whether a column may have no water.
    dries = False
    #: The level of the surface for which the layers were laid out, if they were.
    layers_level: float | None = None
    #: In 3D with drying, it is under one in a cell that has a thin corner, and zero if that is dry.
    wetness: Expression | float = 1
    #: The parts of `CarryingFlow` inside the domain.
    carrying_in_cells: Expression
    carrying_across_faces: Expression

    def __init__(self, base: Mesh, gravity: Constant, reference_density: Constant, nonlinear: bool) -> None:
        self.gravity, self.reference_density, self.nonlinear = gravity, reference_density, nonlinear
        #: The level at which the water started. It stands wherever the datum would otherwise.
        self.rest = Function(FunctionSpace(base, "P1"), "rest level")
        #: The horizontal normal of lateral faces.
        self.normal = FacetNormal(base)
        #: The measures of the mesh's lateral faces, inside and on the boundary; and of its base's boundary.
        self.faces, self.walls, self.edges = dS_v, ds_v, ds
        self._shown = 0

    def take_elevation(self, at_start: bool) -> None:
        """Start from the elevation, if that is newly set. `at_start`, it gives the rest level too."""
        if self._is_newly_set():
            level = self._start_from_elevation()
            if at_start:
                self.rest.values = nodal_means(level, self.rest.mesh)
                self.follow_rest()
            self.show_elevation()

    def show_elevation(self) -> None:
        """Set `elevation` from the unknown that stands for it."""
        self.accept_elevation()

    def accept_elevation(self) -> None:
        """Note that the two agree."""
        self._shown = self.elevation.version

    def follow_rest(self) -> None:
        """Bring what depends on the rest level up to date."""
        raise NotImplementedError

    def _is_newly_set(self) -> bool:
        return self._shown != self.elevation.version

    def _start_from_elevation(self) -> Function:
        """Set the unknown that stands for the elevation, and return the water's level on the base."""
        return self.elevation
