"""A slow NumPy evaluator of forms, which shares only the quadrature points with the generator.

It works from the user's arrays and the documented numbering. Bases are fitted in physical coordinates,
derivatives go through the full 3 x 3 Jacobian, and each facet is visited once.
"""

from functools import cache
from itertools import pairwise, product

import numpy as np
import sympy

import formlang as fl
from formlang.elements.quadrature import interval_rule, triangle_rule
from formlang.language.terminals import Terminal


def local_nodes(element):
    """Barycentric nodes in the documented order."""
    degree, corners = int(element[1]), np.eye(3)
    if element.startswith("P1NC"):
        return (1 - corners) / 2
    edges = [
        (1 - k / degree) * corners[(e + 1) % 3] + k / degree * corners[(e + 2) % 3]
        for e in range(3)
        for k in range(1, degree)
    ]
    return np.array([*corners[: 3 * bool(degree)], *edges, *[np.full(3, 1 / 3)] * (degree in (0, 3))])


class Surface:
    def __init__(self, base, period):
        self.base, self.period, self.corners = base, np.array(period), base.points[base.triangles]
        self.frames = [self._frame(corners) for corners in self.corners]
        self.flat = np.array(
            [(corners - corners.mean(0)) @ frame.T for corners, frame in zip(self.corners, self.frames)]
        )
        self.areas = np.abs(np.linalg.det(self.flat[:, 1:] - self.flat[:, :1])) / 2
        self.edges = {}
        for cell, corner in product(range(len(self.corners)), range(3)):
            middle = (self.corners[cell].sum(0) - self.corners[cell, corner]) / 2
            self.edges.setdefault(self.key(middle), []).append((cell, corner))

    @staticmethod
    def _frame(corners):
        if corners.shape[1] == 2:
            return np.eye(2)
        up = np.cross(corners[1] - corners[0], corners[2] - corners[0])
        up *= np.sign(up @ corners[0]) / np.linalg.norm(up)
        east = np.array([-up[1], up[0], 0]) / np.hypot(up[0], up[1])
        return np.array([east, np.cross(up, east)])

    def key(self, point):
        """The same for a point and its periodic images."""
        wrapped = [(x + 1e-7) % period if period else x + 1e-7 for x, period in zip(point, [*self.period, 0])]
        return tuple(np.round(wrapped, 6))

    @cache  # noqa: B019
    def numbers(self, element):
        nodes = local_nodes(element)
        if element == "P0" or element.endswith("DG"):
            return np.arange(len(self.corners) * len(nodes)).reshape(-1, len(nodes))
        places = fl.Function(fl.FunctionSpace(self.base, element, components=self.corners.shape[2]))
        found = {self.key(p): k for k, p in enumerate(places.interpolate(fl.SpatialCoordinate(self.base)).values)}
        return np.array([[found[self.key(node @ corners)] for node in nodes] for corners in self.corners])


def fractions_of(mesh, cell):
    """As (interface, corner)."""
    fractions = mesh.fractions
    return fractions[:, mesh.base.triangles[cell]] if fractions.ndim > 1 else np.outer(fractions, np.ones(3))


def layers_of(mesh, cell, corners=(0, 1, 2)):
    """Those that have a thickness at any of some corners."""
    return np.flatnonzero(np.diff(fractions_of(mesh, cell)[:, corners], axis=0).any(1)) if mesh.extruded else [0]


class Side:
    """Points in one cell, given by barycentric weights and reference heights."""

    def __init__(self, surface, mesh, values, cell, layer, weights, heights, turn=None):
        self.surface, self.mesh, self.values, self.cell, self.layer = surface, mesh, values, cell, layer
        self.weights, self.heights, self.turn = weights, heights, np.eye(2) if turn is None else turn
        self.normal = self.facet_area = self.edge_length = None
        if mesh.extruded:
            ends = fractions_of(mesh, cell)[layer : layer + 2]
            depths = values(mesh.depth)[surface.numbers("P1")[cell]]
            (self.fraction, share), (rest, span) = self.between(ends), self.between((ends - 1) * depths)
            elevation = self.reference(mesh.elevation, 0)
            self.z, self.thickness = (
                still + part[:, :1] * elevation + part * [0, 1, 1, 1] * elevation[:, :1]
                for still, part in ((rest, self.fraction), (span, share))
            )

    def between(self, ends):
        """As `reference`: of what is linear between its values at the lower and upper corners, and of their gap."""
        slopes = np.linalg.solve(np.c_[np.ones(3), self.surface.flat[self.cell] @ self.turn.T], ends.T)[1:]
        bottom, top = (
            np.c_[self.weights @ ends[k], np.tile([*slopes[:, k], 0], (len(self.heights), 1))] for k in (0, 1)
        )
        table = bottom + self.heights[:, None] * (top - bottom)
        table[:, 3] = (top - bottom)[:, 0]
        return table, top - bottom

    def reference(self, source, component):
        """Columns: the value, and its derivatives along the layer and along the reference height."""
        space, corners = source.space, self.surface.flat[self.cell] @ self.turn.T
        dofs = self.values(source).reshape(-1, self.vertical_count(space), space.width)[
            self.surface.numbers(space.element)[self.cell]
        ]
        if space.turns:
            dofs = np.concatenate([dofs[..., :2] @ self.turn.T, dofs[..., 2:]], -1)
        order = int(space.vertical[1]) if space.vertical else 0
        first = self.layer * (order + (order == 0 or space.vertical.endswith("DG"))) if space.vertical else 0
        dofs = dofs[:, first : first + order + 1, component]
        size, degree = np.abs(corners).max(), int(space.element[1])
        powers = [(i, j, k) for i in range(degree + 1) for j in range(degree + 1 - i) for k in range(order + 1)]

        def monomials(points, axis=None):
            exponents, factors = np.array(powers, float), 1.0
            if axis is not None:
                factors = exponents[:, axis] / (size if axis < 2 else 1)
                exponents[:, axis] = np.maximum(exponents[:, axis] - 1, 0)
            return factors * (points[:, None] ** exponents).prod(2)

        nodes = [
            [*node @ corners / size, a / max(order, 1)] for node in local_nodes(space.element) for a in range(order + 1)
        ]
        coefficients = np.linalg.solve(monomials(np.array(nodes)), dofs.ravel())
        points = np.c_[self.weights @ corners / size, self.heights]
        return np.stack([monomials(points, axis) @ coefficients for axis in (None, 0, 1, 2)], 1)

    def vertical_count(self, space):
        if not space.vertical:
            return 1
        order, layers = int(space.vertical[1]), space.mesh.layers
        return layers * order + 1 if space.vertical in ("L1", "L2") else layers * (order + 1)

    def at(self, weights):
        return Side(
            self.surface, self.mesh, self.values, self.cell, self.layer, weights, np.zeros(len(weights)), self.turn
        )

    def terminal(self, terminal):
        source, component = terminal.source, terminal.component
        kind, of_prisms = getattr(source, "kind", "field"), source.mesh.extruded
        if kind == "normal":
            return self.normal[:, component]
        if kind == "area":
            return self.facet_area if of_prisms or not self.mesh.extruded else self.edge_length
        if kind == "volume":
            points, weights = triangle_rule(4)
            mean = weights @ self.at(np.c_[1 - points.sum(1), points]).z[:, 3] if of_prisms else 1
            return self.surface.areas[self.cell] * mean
        if kind.startswith("coordinate"):
            assert not terminal.derivative
            return self.weights @ self.surface.corners[self.cell][:, int(kind[-1])]
        if kind == "field":
            table = self.reference(source, component)
        else:
            table = {"height": self.z, "fraction": self.fraction, "thickness": self.thickness}[kind]
        if not terminal.derivative:
            return table[:, 0]
        (axis,) = terminal.derivative
        if not of_prisms or axis > 2:
            return table[:, 1 + axis % 3]
        jacobian = np.tile(np.eye(3), (len(table), 1, 1))
        jacobian[:, 2] = self.z[:, 1:]
        return np.linalg.solve(jacobian.transpose(0, 2, 1), table[:, 1:, None])[:, axis, 0]


def _grid(points, weights, degree):
    heights, height_weights = interval_rule(degree)
    return np.repeat(points, len(heights), 0), np.tile(heights, len(points)), np.outer(weights, height_weights).ravel()


def _cells(integral, surface, values):
    mesh, (points, weights) = integral.mesh, triangle_rule(integral.degree[0])
    points, heights, weights = _grid(np.c_[1 - points.sum(1), points], weights, integral.degree[1])
    for cell, layer in [(c, layer) for c in range(len(surface.areas)) for layer in layers_of(mesh, c)]:
        side = Side(surface, mesh, values, cell, layer, points, heights)
        yield [side], surface.areas[cell] * weights * (side.z[:, 3] if mesh.extruded else 1)


def _lids(integral, surface, values):
    mesh, (points, weights) = integral.mesh, triangle_rule(integral.degree[0])
    points = np.c_[1 - points.sum(1), points]

    def stacks(layers):
        between = [[(a, 1), (b, 0)] for a, b in pairwise(layers)]
        return {"ds_t": [[(layers[-1], 1)]], "ds_b": [[(layers[0], 0)]], "dS_h": between}[integral.region.value]

    for cell, stack in [(c, stack) for c in range(len(surface.areas)) for stack in stacks(layers_of(mesh, c))]:
        sides = [Side(surface, mesh, values, cell, k, points, np.full(len(points), float(end))) for k, end in stack]
        upward = np.c_[-sides[0].z[:, 1:3], np.ones(len(points))]
        stretch = np.linalg.norm(upward, axis=1)
        for side, (_, end) in zip(sides, stack):
            side.normal = (2 * end - 1) * upward / stretch[:, None]
            side.facet_area = surface.areas[cell] * np.linalg.norm(weights @ upward)
        yield sides, surface.areas[cell] * weights * stretch


def _walls(integral, surface, values):
    mesh, base, interior = integral.mesh, surface.base, integral.region.value == "dS_v"

    def tagged(tags):
        return {surface.key(base.points[pair].mean(0)) for tag in tags for pair in base.tags[tag]}

    along, heights, weights = _grid(*interval_rule(integral.degree[0]), integral.degree[1])
    for key, faces in surface.edges.items():
        if len(faces) != 1 + interior or key in tagged(integral.without):
            continue
        if integral.tags is not None and key not in tagged(integral.tags):
            continue
        cell, corner = faces[0]
        start, end = (corner + 1) % 3, (corner + 2) % 3
        edge = surface.corners[cell, end] - surface.corners[cell, start]
        length = np.linalg.norm(edge)
        tangent = surface.frames[cell] @ edge / length
        normal = np.array([tangent[1], -tangent[0]])
        normal *= np.sign(normal @ surface.flat[cell, start])
        for layer in layers_of(mesh, cell, [start, end]):
            sides = []
            for sign, (cell, corner) in zip((1, -1), faces):
                ends = [(corner + 1) % 3, (corner + 2) % 3]
                ends = ends if np.diff(surface.corners[cell, ends], axis=0)[0] @ edge > 0 else ends[::-1]
                points = np.outer(1 - along, np.eye(3)[ends[0]]) + np.outer(along, np.eye(3)[ends[1]])
                own = surface.frames[cell] @ edge / length
                turn = np.outer(tangent, own) + np.outer([-tangent[1], tangent[0]], [-own[1], own[0]])
                sides.append(Side(surface, mesh, values, cell, layer, points, heights, turn))
                sides[-1].normal = np.tile([*sign * normal, 0], (len(points), 1))
            measure = length * weights * (np.mean([side.z[:, 3] for side in sides], 0) if mesh.extruded else 1)
            for side in sides:
                side.facet_area, side.edge_length = measure.sum(), length
            yield sides, measure


def integrate(form, arguments=None, period=(0, 0)):
    """The form's value with `arguments`, nodal values by test or trial function; and that of its magnitude."""
    values = cache(lambda source: arguments[source] if source in (arguments or {}) else source.values)
    surface, total, scale = Surface(form.integrals[0].mesh.base, period), 0.0, 0.0
    for integral in form.integrals:
        terminals = sorted(integral.integrand.atoms(Terminal), key=lambda terminal: terminal.name)
        symbols = sympy.symbols(f"t:{len(terminals)}", real=True)
        with sympy.evaluate(False):
            integrand = integral.integrand.xreplace(dict(zip(terminals, symbols)))
        function = sympy.lambdify(symbols, integrand, ["scipy", "numpy"], docstring_limit=0)
        visit = {"dx": _cells, "dS_v": _walls, "ds_v": _walls}.get(integral.region.value, _lids)
        for sides, measure in visit(integral, surface, values):
            at_points = measure * function(*(_value(terminal, sides) for terminal in terminals))
            total, scale = total + at_points.sum(), scale + np.abs(at_points).sum()
    return total, scale


def _value(terminal, sides):
    if isinstance(terminal.source, fl.Constant):
        return np.ravel(terminal.source.value)[terminal.component]
    if not terminal.side and getattr(terminal.source, "kind", "") == "height":
        return np.mean([side.terminal(terminal) for side in sides], 0)
    return sides[terminal.side == "-"].terminal(terminal)
