"""Derivatives in space and time. The chain rule runs down to the terminals at once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from ..errors import FormError
from .algebra import as_vector, with_shape
from .branches import IfPositive, without_piecewise
from .tensors import (
    Expression,
    ExpressionLike,
    Operand,
    as_expression,
    brief,
    describe,
    each,
    from_array,
    shape_of,
    to_array,
)
from .terminals import CELLWISE, LAYER_X, LAYER_Y, Constant, Geometric, Terminal, X, Y, Z, sources_of
from .walk import fold

_ZERO = sympy.S.Zero
_STEPS = (sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling)


class TimeDerivative(sympy.Function):
    """The mark that `Dt` leaves for a time stepper."""

    @classmethod
    def eval(cls, content: Any) -> Any:
        return _ZERO if content.is_Number else None

    def _eval_is_real(self) -> bool:
        return True

    def _sympystr(self, printer: Any) -> str:
        return f"Dt({printer._print(self.args[0])})"

    def _latex(self, printer: Any) -> str:
        return rf"\partial_t\left({printer._print(self.args[0])}\right)"


def Dt(a: ExpressionLike) -> Expression:
    """The time derivative. `Dt(a) * v * dx` is d/dt of the integral of a v, so it conserves on a moving mesh."""
    return each(TimeDerivative, a)


def _terminal_partial(terminal: Terminal, axis: int) -> Any:
    source = terminal.source
    if isinstance(source, Constant):
        return _ZERO
    kind = source.kind if isinstance(source, Geometric) else "field"
    if kind in CELLWISE:
        return _ZERO
    if not source.mesh.extruded or kind == "thickness" or kind.startswith("coordinate"):
        if axis == Z:
            return _ZERO
        axis %= LAYER_X
    if kind.startswith("coordinate") and not source.mesh.curved:
        return sympy.Integer(kind == f"coordinate{axis}")
    if kind == "height" and not terminal.derivative and axis <= Z:
        return sympy.Integer(axis == Z)
    axes = (*terminal.derivative, axis)
    if source.mesh.extruded and (len(axes) > 2 or (len(axes) == 2 and max(axes) > Z)):
        raise FormError(
            f"{terminal} cannot be differentiated again: on prisms, fields have derivatives up to the second, "
            "and only the first along a layer. Integrate by parts."
        )
    return Terminal(source, terminal.component, axes, terminal.side)


def _chain_rule(expression: Any, slope_of: Callable[[Terminal], Any]) -> Any:
    def rule(part: Any, slopes: list[Any]) -> Any:
        if isinstance(part, Terminal):
            return slope_of(part)
        if isinstance(part, _STEPS) or all(slope is _ZERO for slope in slopes):
            return _ZERO
        arguments = part.args
        if isinstance(part, sympy.Add | TimeDerivative):
            return part.func(*slopes)
        if isinstance(part, IfPositive):
            return IfPositive(arguments[0], *slopes[1:])
        if isinstance(part, sympy.Abs):
            return IfPositive(arguments[0], slopes[0], IfPositive(-arguments[0], -slopes[0], 0))
        if isinstance(part, sympy.Max | sympy.Min):
            sign = 1 if isinstance(part, sympy.Max) else -1
            best, slope = arguments[0], slopes[0]
            for value, rate in zip(arguments[1:], slopes[1:]):
                gap = sign * (value - best)
                best, slope = IfPositive(gap, value, best), IfPositive(gap, rate, slope)
            return slope
        return sympy.Add(*(_outer_slope(part, k) * slope for k, slope in enumerate(slopes) if slope != 0))

    return fold(without_piecewise(expression), rule)


def _outer_slope(part: Any, index: int) -> Any:
    """The derivative of a product, power or function with respect to one of its arguments."""
    if isinstance(part, sympy.Mul):
        return sympy.Mul(*part.args[:index], *part.args[index + 1 :])
    if isinstance(part, sympy.Pow):
        return part * sympy.log(part.base) if index else part.exp * part.base ** (part.exp - 1)
    if isinstance(part, sympy.Mod):
        return -sympy.floor(part.args[0] / part.args[1]) if index else sympy.S.One
    if not isinstance(part, sympy.Function):
        raise FormError(f"cannot differentiate {brief(part)}.")
    return part.fdiff(index + 1)


def partial(a: ExpressionLike, axis: int) -> Expression:
    """The derivative of each entry along one direction."""
    return each(lambda entry: _chain_rule(entry, lambda terminal: _terminal_partial(terminal, axis)), a)


def Dx(a: ExpressionLike, *axes: int) -> Expression:
    """The derivative along each of the axes in turn: 0 is x, 1 is y and 2 is z. `a.dx(i)` is the same."""
    meshes = [source.mesh for source in sources_of(a) if source.mesh]
    for axis in axes:
        if axis not in range(max((mesh.dimension for mesh in meshes), default=3)):
            raise FormError(f"{describe(a)} has no direction {axis!r}: x is 0, y is 1, and on prisms z is 2.")
        if axis != Z and any(mesh.curved for mesh in meshes):
            raise FormError("on a curved surface each cell has its own x and y. Write dot(grad(a), east_north(1, 0)).")
        a = partial(a, axis)
    return as_expression(a)


# A scalar expression is SymPy's own object, so the method has to be on its class.
Operand.dx = sympy.Expr.dx = Dx  # type: ignore[assignment]


def diff(a: ExpressionLike, variable: ExpressionLike) -> Expression:
    """The partial derivative by the value of a Function or a Constant, or of one component. Gradients stay fixed."""
    leaves = to_array(variable)
    if not all(isinstance(leaf, Terminal) for leaf in leaves.flat):
        raise FormError(f"diff takes a Function or a Constant as its variable, not {brief(variable)}.")
    if any(isinstance(leaf.source, Geometric) for leaf in leaves.flat):
        raise FormError(f"fields vary along {brief(variable)} too. Write a.dx(i) or grad(a) for that derivative.")

    def by(leaf: Terminal) -> np.ndarray:
        def slope(terminal: Terminal) -> Any:
            return sympy.Integer(terminal == leaf or (terminal.side != "" and terminal == leaf.on_side(terminal.side)))

        return to_array(each(lambda entry: _chain_rule(entry, slope), a))

    return from_array(np.stack([by(leaf) for leaf in leaves.flat], -1).reshape(shape_of(a) + leaves.shape))


def _gradient(a: ExpressionLike, axes: Sequence[int]) -> Expression:
    return from_array(np.stack([to_array(partial(a, axis)) for axis in axes], -1))


def _divergence(a: ExpressionLike, axes: Sequence[int]) -> Expression:
    entries = to_array(a)
    return sum((partial(from_array(entries[..., k]), axis) for k, axis in enumerate(axes)), _ZERO)


def _dimension(a: ExpressionLike, operator: str) -> int:
    dimensions = [source.mesh.dimension for source in sources_of(a) if source.mesh]
    if not dimensions:
        raise FormError(f"{operator} cannot tell the mesh from {describe(a)}, which is uniform in space.")
    return max(dimensions)


def grad(a: ExpressionLike) -> Expression:
    """grad(u)[i, j] is du_i/dx_j: two directions for what lives on triangles, three on prisms."""
    return _gradient(a, (X, Y, Z)[: _dimension(a, "grad")])


def grad_h(a: ExpressionLike) -> Expression:
    """The horizontal gradient, at constant z."""
    return _gradient(a, (X, Y))


def grad_layer(a: ExpressionLike) -> Expression:
    """The horizontal gradient along a sloping layer, at constant `LayerFraction`."""
    return _gradient(a, (LAYER_X, LAYER_Y))


def div(a: ExpressionLike) -> Expression:
    """The divergence, over the last index. That of a horizontal vector is horizontal."""
    shape = shape_of(a)
    with_shape(a, [(*shape[:-1], 2), (*shape[:-1], 3)], "div", "a vector or rows of 2 or 3 components")
    if shape[-1] == 3 and all(s.mesh.curved and not s.mesh.extruded for s in sources_of(a) if s.mesh):
        raise FormError(f"div on a curved surface takes a horizontal vector, not {describe(a)}. Use tangent.")
    return _divergence(a, (X, Y, Z)[: shape[-1]])


def div_h(a: ExpressionLike) -> Expression:
    """The divergence of the horizontal components, at constant z."""
    shape = shape_of(a)
    with_shape(a, [(*shape[:-1], 2), (*shape[:-1], 3)], "div_h", "a vector or rows of 2 or 3 components")
    return _divergence(a, (X, Y))


def curl(a: ExpressionLike) -> Expression:
    """As in UFL: dv/dx - du/dy of a horizontal vector, (da/dy, -da/dx) of a scalar, and a vector for a 3-vector."""
    a = with_shape(a, [(), (2,), (3,)], "curl", "a scalar or a vector of 2 or 3 components")
    if not shape_of(a):
        return as_vector([partial(a, Y), -partial(a, X)])
    if len(a) == 2:
        return partial(a[1], X) - partial(a[0], Y)
    if any(s.mesh.curved for s in sources_of(a) if s.mesh) and _dimension(a, "curl") == 2:
        raise FormError(f"curl on a curved surface takes a horizontal vector, not {describe(a)}. Use tangent.")
    return as_vector([partial(a[j], i) - partial(a[i], j) for i, j in ((Y, Z), (Z, X), (X, Y))])


def dz(a: ExpressionLike) -> Expression:
    """The vertical derivative."""
    return partial(a, Z)
