"""The shape of what is assembled depends neither on brackets nor on a block being zero."""

import numpy as np
import pytest

import formlang as fl
from formlang import dx


@pytest.fixture
def fields():
    space = fl.FunctionSpace(fl.rectangle_mesh(2, 2, 1, 1), "P1")
    return [fl.Function(space, name).interpolate(value) for name, value in zip("abc", (2, 3, 5))]


def block_sums(form):
    """On the unit square, a block sums to its uniform coefficient."""
    matrix = fl.assemble(form).toarray()
    return matrix.reshape(-1, 9, matrix.shape[1] // 9, 9).sum((1, 3)).round(12).tolist()


@pytest.mark.parametrize("together", [True, False])
def test_a_jacobian_has_every_row_and_column(fields, together):
    a, b, c = fields
    first, second = c * a * fl.TestFunction(a), b * fl.TestFunction(b)
    form = (first + second) * dx if together else first * dx + second * dx
    unused = fl.Function(a.space)
    assert block_sums(fl.derivative(form, c)) == [[2], [0]]
    assert block_sums(fl.derivative(form, [b, unused])) == [[0, 0], [1, 0]]
    assert block_sums(fl.derivative(form, unused)) == [[0], [0]]
    jacobian = fl.derivative(form, [a, b])
    assert block_sums(fl.equation(jacobian, fl.TestFunction(b))) == [[0, 1]]
    assert block_sums(-fl.implicit(fl.derivative(form, c)).named("all").terms["all"] / 2) == [[-1], [0]]
    assert block_sums(fl.replace(fl.derivative(form, a), {c: 0})) == [[0], [0]]
    for vectors in (fl.derivative(form, c, b), fl.action(fl.derivative(form, c), b)):
        assert [vector.sum() for vector in fl.assemble(vectors)] == pytest.approx([6, 0])
    assert [vector.sum() for vector in fl.assemble(fl.replace(form, {c: 0}))] == pytest.approx([0, 3])


def test_a_gradient_has_a_vector_for_each_unknown(fields):
    a, b, c = fields
    gradient = fl.derivative(a**2 * dx + c * dx, fields)
    assert [vector.sum() for vector in fl.assemble(gradient)] == pytest.approx([4, 0, 1])
    assert block_sums(fl.derivative(gradient, fields)) == [[2, 0, 0], [0, 0, 0], [0, 0, 0]]
    assert fl.assemble(fl.derivative(a**2 * dx, b)).tolist() == [0] * 9
    assert fl.assemble(fl.derivative(a**2 * dx, b, c)) == 0


def test_a_zero_block_clears_its_output_and_troubles_no_solver(fields):
    a, b, _ = fields
    form = (a - 7) * fl.TestFunction(a) * dx + 0 * (b * fl.TestFunction(b) * dx)
    outs = [fl.Function(a.space.broken()).interpolate(1) for _ in "ab"]
    fl.assemble(form, outs)
    assert [out.values.sum() for out in outs] == pytest.approx([-5, 0])
    fl.solve(form, a)
    assert np.allclose(a.values, 7, rtol=1e-13, atol=0)
