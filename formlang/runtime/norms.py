"""The sizes of fields and of errors."""

import re
from typing import Any

from ..errors import FormError, choices
from ..language.algebra import inner
from ..language.calculus import curl, div, grad
from ..language.measures import MAX_DEGREE, dx
from ..language.spaces import Domain, FunctionSpace
from ..language.tensors import ExpressionLike, as_expression, brief, same_shape, shape_of
from ..language.terminals import Field, sources_of
from .assembly import assemble
from .functions import Function

#: What each norm takes the squares of, besides the value.
_DERIVATIVES = {"l2": None, "h1": grad, "h10": grad, "hdiv": div, "hcurl": curl}


def norm(a: ExpressionLike, norm_type: str = "L2", *, degree_rise: int = 1, mesh: Domain | None = None) -> float:
    """The norm "L2", "H1", "Hdiv" or "Hcurl"; "H10", of the gradient alone; or "L1", "L4" and so on.

    The quadrature is exact for the square of a polynomial that is `degree_rise` above the fields' degree.
    """
    kind, sources = str(norm_type).lower(), sources_of(a)
    if kind not in _DERIVATIVES and not re.fullmatch(r"l[1-9]\d*", kind):
        known = ["L1", "L2", "H1", "H10", "Hdiv", "Hcurl"]
        raise FormError(f"there is no norm {norm_type!r}. {choices(norm_type, known)} A Function has `.extremes()`.")
    if not (meshes := [mesh] if mesh else [source.mesh for source in sources if source.mesh]):
        raise FormError(f"{brief(a)} names no mesh to take a norm on. Pass mesh=.")
    degrees = [max(s.space.degree, s.space.vertical_degree) for s in sources if isinstance(s, Field)]
    power = 2 if kind in _DERIVATIVES else int(kind[1:])
    degree = min(max(power, 2) * max(degrees, default=3) + 2 * degree_rise, MAX_DEGREE)
    parts = [] if kind == "h10" else [a]
    if (derivative := _DERIVATIVES.get(kind)) and any(source.mesh for source in sources):
        parts.append(derivative(a))
    square = sum((inner(part, part) for part in parts), as_expression(0))
    measure = dx(degree=degree, domain=max(meshes, key=lambda each: each.extruded))
    return assemble((square if power == 2 else square ** (power / 2)) * measure) ** (1 / power)


def errornorm(exact: ExpressionLike, found: ExpressionLike, norm_type: str = "L2", *, degree_rise: int = 3) -> float:
    """The `norm` of the difference. Of fields on two meshes, the coarser is interpolated to cubics on the finer."""
    same_shape("compare", exact, found)
    meshes = [_mesh_of_fields(value) for value in (exact, found)]
    if meshes[0] and meshes[1] and meshes[0] not in (meshes[1], meshes[1].base) and meshes[1] is not meshes[0].base:
        coarse, fine = sorted((0, 1), key=lambda k: len(meshes[k].triangles) * meshes[k].layers)
        values, mesh = [exact, found], meshes[fine]
        vertical = "L2DG" if mesh.extruded else None
        space = FunctionSpace(mesh, "P3DG", vertical=vertical, components=shape_of(exact) or None)
        exact, found = Function(space).interpolate(values[coarse]), values[fine]
    return norm(as_expression(exact) - found, norm_type, degree_rise=degree_rise)


def _mesh_of_fields(value: ExpressionLike) -> Any:
    meshes = [source.mesh for source in sources_of(value) if isinstance(source, Field)]
    return max(meshes, key=lambda mesh: mesh.extruded, default=None)
