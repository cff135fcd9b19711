"""Sources at points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FormError
from ..language.algebra import as_vector, dot, inner
from ..language.forms import Form
from ..language.geometry import east_north
from ..language.measures import dP
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike, as_expression, brief, describe, shape_of, to_array
from ..language.terminals import Argument, Constant, sources_of
from .functions import Function
from .probes import Probe


def point_source(v: ExpressionLike, points: ArrayLike, strengths: ExpressionLike = 1) -> Form:
    """The sum of strength * v(point): the term of Dirac deltas. Subtract it from F, as any other source.

    `v` is a test function, one of its components or a derivative. The points are as for `Probe`; on prisms they keep
    their place in their layer. `strengths` is one for all points or one for each, of numbers and Constants. On a curved
    surface, a vector's are towards east and north.
    """
    tests = [source for source in sources_of(v) if not isinstance(source, Constant)]
    if len(tests) != 1 or not (isinstance(test := tests[0], Argument) and test.is_test):
        raise FormError(f"point_source takes a test function first, or a part of one, not {brief(v)}.")
    if any(source.mesh for source in sources_of(strengths)):
        raise FormError(f"a point's strength is made of numbers and Constants, and {brief(strengths)} is not.")
    mesh, shape, v = test.mesh, shape_of(v), as_expression(v)
    if test.space.turns and shape == test.shape:
        v = as_vector([*dot([east_north(1, 0, mesh), east_north(0, 1, mesh)], v[:2]), *list(v)[2:]])
    probe, given = Probe(0, points, mesh=mesh), to_array(strengths)
    if given.shape not in (shape, (probe.count, *shape)):
        raise FormError(f"{describe(v)} at {probe.count} points cannot take {describe(strengths)} as strengths.")
    # Points whose strengths differ only by a number share a field.
    weights: dict[Any, np.ndarray] = {}
    for point, strength in enumerate(np.broadcast_to(given, (probe.count, *shape))):
        for index, entry in np.ndenumerate(to_array(strength)):
            number, factor = entry.as_coeff_Mul()
            weights.setdefault(factor, np.zeros((probe.count, *shape)))[point, *index] = float(number)
    broken = test.space.broken()
    space = FunctionSpace(mesh, broken.element, vertical=broken.vertical, components=shape or None)
    terms = [factor * inner(_basis_at(probe, space, each), v) for factor, each in weights.items()]
    return sum(terms, as_expression(0)) * dP(domain=mesh)


def _basis_at(probe: Probe, space: FunctionSpace, weights: np.ndarray) -> Function:
    """The weighted values of each cell's basis at its points. Summed with a polynomial's nodes, they evaluate it."""
    (mine, places), field = probe.places(), Function(space, "point source")
    along = space.interval.tabulate(places.heights) if space.interval else np.ones((len(mine), 1))
    values = np.einsum(
        "pc,pn,pl->pcnl", weights.reshape(len(weights), -1)[mine], space.triangle.tabulate(places.points), along
    )
    blocks, lanes = np.divmod(places.slots, space.mesh.base.layout.lanes)
    np.add.at(np.transpose(field._storage, (1, 5, 2, 0, 3, 4)), (blocks, lanes, places.layers), values)
    field.version += 1
    return field
