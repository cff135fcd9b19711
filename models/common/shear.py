"""The part of a velocity that varies with depth, on layers that vary by column."""

import numpy as np

from ... import Expression, Function, FunctionSpace, Interpolator, LayerThickness, Solver, TestFunction, dot, dP

#: The share of a layer that each node of a quadratic field stands for.
_SIMPSON = [1, 4, 1]


class Shear:
    """Its `transport` through each layer sums to zero over the column at the nodes, and so at every point of a face.

    The velocity less its depth mean would not, since thickness and velocity both vary across a prism.
    """

    def __init__(self, velocity: Function) -> None:
        space, thickness, self._field, self._seen = velocity.space, LayerThickness(velocity.mesh), velocity, (-1, -1)
        self.mean = Function(FunctionSpace(velocity.mesh.base, space.element, components=2), f"mean {velocity.name}")
        self.transport = Function(space, f"shear of {velocity.name}")
        #: The velocity that has that transport.
        self.velocity: Expression = self.transport / thickness
        weight: Function | int = 1
        if space.vertical_degree > 1:
            weight = Function(FunctionSpace(velocity.mesh, space.element, vertical=space.vertical))
            weight.values = np.resize(_SIMPSON, len(weight.values))
        excess = thickness * (velocity - self.mean)
        self._average = Solver(weight * dot(excess, TestFunction(self.mean)) * dP, self.mean, name=self.mean.name)
        self._spread = Interpolator(excess, self.transport)

    def update(self) -> None:
        """Follow the velocity and the surface."""
        if self._seen != (versions := (self._field.version, self._field.mesh.elevation.version)):
            self.mean.assign_sum([])
            self._average.solve()
            self._spread()
            self._seen = versions
