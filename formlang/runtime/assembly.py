"""Forms into numbers, vectors and matrices, and expressions into nodal values."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..compiler import kernels
from ..compiler.kernels import Generated
from ..compiler.library import obtain
from ..compiler.signature import Inputs
from ..compiler.toolchain import NoCompiler
from ..errors import FormError, listing
from ..language.algebra import inner
from ..language.checks import check_form, form_mesh
from ..language.forms import Form, Region, as_form, without_zero_blocks
from ..language.measures import dP
from ..language.sides import avg
from ..language.spaces import FunctionSpace
from ..language.tensors import ExpressionLike
from ..language.terminals import Argument, TestFunction
from .boundary import DirichletBC, as_list
from .calls import FormCall
from .constraints import constrain_vectors, constrained_matrix
from .functions import Function
from .matrices import MatrixBuilder, zero_matrix
from .numbering import numbering
from .parallel import world
from .portions import portion
from .sampling import check_values
from .transfer import other_mesh


def form_title(form: Form) -> str:
    """A name for a form's kernel in a profile."""
    return ", ".join(form.terms) or ", ".join(test.name for test in form.tests)


def _bound(
    kind: str,
    form: Form,
    generate: Callable[[Form, Inputs], Generated],
    name: str | None,
    others: Sequence[Function] = (),
) -> FormCall:
    inputs = Inputs(form_mesh(form), [form], others)
    return FormCall(obtain(kind, inputs.digest, lambda: generate(form, inputs)), inputs, name or form_title(form))


def _tested(form: Form) -> Form:
    """A functional as the vector of its value in each column; any other form as it is."""
    if form.tests:
        return form
    unit = TestFunction(FunctionSpace(form_mesh(form).base, "P0")).symbolic
    return Form(
        dataclasses.replace(i, integrand=i.integrand * (avg(unit) if i.region is Region.SIDE else unit))
        for i in form.integrals
    )


class Assembler:
    """A form that is checked, compiled and bound once. Calling it is `assemble`, with current values.

    `name` is the kernel's in a profile.
    """

    def __init__(self, form: Form, *, name: str | None = None, _zeroed: Sequence[Function] = ()) -> None:
        self.form = as_form(form, "assemble")
        self.tests, self.trials = form.tests, form.trials
        self._own: dict[Argument, Function] = {}
        self._vectors = Form()
        if not form:
            return
        check_form(form)
        form = without_zero_blocks(form)
        if self.trials:
            world().require_serial("a SciPy matrix", "Give the form to `solve`, or run it without mpiexec.")
            self._matrix = MatrixBuilder(form, self.tests, self.trials, name or form_title(form))
        else:
            self._vectors = _tested(form)
            self._call = _bound("vector", self._vectors, partial(kernels.vector_kernel, zeroed=_zeroed), name, _zeroed)

    def __call__(self, out: Function | Sequence[Function] | None = None) -> Any:
        outs = [out] if isinstance(out, Function) else out
        if outs is not None and not self.form:
            for function in outs:
                function.assign_sum([])
            return out
        if outs is not None:
            self._into(outs)
            return out
        if not (self.form or self.tests):
            return 0.0
        if self.trials:
            return self._matrix.assemble() if self.form else zero_matrix(self.tests, self.trials)
        tests = self.tests or self._vectors.tests
        vectors = [self._values(test, cells) for test, cells in zip(tests, self.cellwise())]
        if not self.tests:
            return float(vectors[0].sum())
        return vectors if len(vectors) > 1 else vectors[0]

    def cellwise(self, outs: Sequence[Function | None] | None = None) -> list[Function]:
        """Each cell's own share, in the broken spaces. Where `outs` has None, the assembler's own storage."""
        results, written = [], self._vectors.tests
        tests = self.tests or written
        for test, out in zip(tests, outs or [None] * len(tests)):
            if out is None and test not in self._own:
                self._own[test] = Function(test.space.broken())
            results.append(out or self._own[test])
            if test in written:
                self._call.bind("out", self._call.inputs.slots[test], results[-1])
            elif out:
                out._storage.fill(0)
        if written:
            self._call()
        for result in results:
            result.version += 1
            result._assembled = result.version
        return results

    def _add_to(self, outs: Mapping[Argument, Function], kept: float) -> None:
        """Add each test function's vector to `kept` times a Function in its broken space, unread by the form."""
        written = self._vectors.tests
        for test, out in outs.items():
            if test in written:
                self._call.bind("out", self._call.inputs.slots[test], out)
            else:
                out.assign_sum([(kept, out)])
        if written:
            self._call.parameters[len(self._call.kernel.facts["parameters"])] = kept
            self._call(mode=bool(kept))
        for out in outs.values():
            out.version += 1
            out._assembled = out.version

    def _values(self, test: Argument, cells: Function) -> np.ndarray:
        numbers = numbering(test.space)
        return numbers.to_values(cells._storage, summed=True).reshape(numbers.values_shape)

    def _into(self, outs: Sequence[Function]) -> None:
        fits = len(outs) == len(self.tests) and not self.trials
        if not fits or not all(
            isinstance(out, Function) and (out.space == test.space or out.space == test.space.broken())
            for out, test in zip(outs, self.tests)
        ):
            wanted = listing(test.space for test in self.tests) if self.tests and not self.trials else None
            raise FormError(f"out must be a Function in {wanted}." if wanted else "only a vector can go into `out`.")
        direct = [
            None if out.space.shared_across or out.space.shared_along or out in self._call.inputs.slots else out
            for out in outs
        ]
        for out, cells in zip(outs, self.cellwise(direct)):
            if cells.space != out.space:
                portion(out.space).put(portion(out.space).collect(cells._storage), out._storage)
                out._unused, out.version = 0.0, out.version + 1
            elif cells is not out:
                out.assign(cells)
            out._assembled = out.version


def assemble(
    form: Form,
    out: Function | Sequence[Function] | None = None,
    *,
    bcs: DirichletBC | Sequence[DirichletBC] | None = None,
    weight: float = 1.0,
) -> Any:
    """A float for a form with no test function; an array laid out like `.values` for one with a test function,
    or the Function `out`; a SciPy CSR matrix over the flattened `.values` for test and trial functions.

    Several test functions give a list of arrays, or stacked rows, in the order of creation of their unknowns.

    With `bcs`, a vector holds their values, and a matrix has the rows of the identity times `weight`: so the two make
    a system. The columns are cleared too where the value is zero, which keeps a matrix symmetric.
    """
    if as_form(form, "assemble")._prepared is None:
        form._prepared = Assembler(form)
    if not (conditions := as_list(bcs)):
        return form._prepared(out)
    if not form.tests:
        raise FormError("a form with no test function gives a number, which takes no `bcs`.")
    result = form._prepared(out)
    if form.trials:
        return constrained_matrix(result, form.tests, form.trials, conditions, weight)
    parts = list(result) if isinstance(result, list | tuple) else [result]
    if out is not None and [part.space for part in parts] != [test.space for test in form.tests]:
        raise FormError("with `bcs`, `out` must be in the space of the test function itself.")
    vectors = parts if out is None else [part.values for part in parts]
    constrain_vectors(vectors, form.tests, conditions)
    for part, vector in zip(parts if out is not None else (), vectors):
        part.values = vector
    return result


def generate_c(form: Form) -> str:
    """The C source that `assemble` runs for a form."""
    if not as_form(form, "generate_c"):
        raise FormError("the form is zero, so it has no kernel.")
    check_form(form)
    form = _tested(without_zero_blocks(form))
    generate = kernels.matrix_kernel if form.trials else kernels.vector_kernel
    return str(generate(form, Inputs(form_mesh(form), [form])).source)


class Interpolator:
    """`function.interpolate(expression)` as a compiled kernel, for a loop that repeats it. Call it."""

    def __init__(self, expression: ExpressionLike, function: Function) -> None:
        self.function, self.expression = function, function._fitting(expression)
        self._call = None
        # Moments and the nodes of another mesh have no kernel.
        if function.space.flux or other_mesh(self.expression, function.mesh):
            return
        check_values(self.expression, function.mesh, "at a node")
        test = TestFunction(function)
        form = inner(self.expression, test) * dP(domain=function.mesh)
        try:
            self._call = _bound("nodal", form, kernels.interpolation_kernel, function.name) if form else None
        except NoCompiler:
            self._call = None
        if self._call:
            self._call.bind("out", self._call.inputs.slots[test], function)

    def __call__(self) -> Function:
        if not self._call:
            return self.function.interpolate(self.expression)
        self._call()
        self.function._agree()
        return self.function
