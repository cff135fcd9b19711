"""New forms from old: derivatives, substitutions, and the parts that steppers and solvers need."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import Any, TypeVar, overload

import numpy as np
import sympy

from ..errors import FormError
from .branches import IfPositive
from .calculus import TimeDerivative, partial
from .forms import Form, Integral, arguments_among, as_form, vanished
from .stand_ins import hiding
from .tensors import Expression, ExpressionLike, as_expression, brief, describe, each, restrict, shape_of, to_array
from .terminals import Argument, Constant, Discrete, Field, Source, Terminal, TestFunction, TrialFunction, sources_of
from .walk import fold, substitute

#: A mapping's keys are invariant, so `Source` itself would refuse a dict of Functions.
_Old = TypeVar("_Old", bound=Source)


def as_fields(unknowns: Any, user: str) -> list[Any]:
    """One Function or several, as a list."""
    fields = list(unknowns) if isinstance(unknowns, list | tuple) else [unknowns]
    if not fields or not all(isinstance(field, Field) for field in fields):
        raise FormError(f"{user} takes a Function or a list of them as unknowns, not {unknowns!r}.")
    if len(set(fields)) < len(fields):
        raise FormError(f"{user} got the same unknown twice in {fields}.")
    return fields


def unknowns_of(form: Form) -> list[Any]:
    """The unknowns whose test functions a form has."""
    return [test.unknown for test in form.tests]


def derivative(form: Form, unknown: Field | Constant | Sequence[Field], direction: Any = None) -> Form:
    """The exact derivative with respect to one or more Functions, the motion of the mesh included, or to a Constant.

    By default the direction is a trial function, or a test function for a functional. Functions as
    `direction` give the Jacobian's action on them. Where sqrt or abs has no slope, zero is taken.
    The result has a block for each test function and each direction, even if it is zero.

    The derivative by a scalar Constant, or by one component, has the form's own arguments. For a whole vector or
    matrix, `direction` gives the change.
    """
    if isinstance(getattr(unknown, "source", unknown), Constant):
        fields, directions = _constant_variation(unknown, direction)
    else:
        fields, directions = _field_variation(as_form(form, "derivative"), unknown, direction)
    integrals = []
    for integral in revealing(as_form(form, "derivative"), fields, "derivative")._all:
        if integral.mesh.pinching and integral.mesh.placement[0] in fields:
            raise FormError("a form on layers that vary by column has no derivative by the depth, which places them.")
        if integral.mesh.straight and integral.mesh.placement[1] in fields:
            raise FormError("a form on straight layers that vary by column has no derivative by the elevation.")
        variation = tuple((f, d) for f, d in zip(fields, directions) if f in integral.sources)
        if variation and not integral.is_zero:
            integral = dataclasses.replace(integral, variations=(*integral.variations, variation))
        else:
            integral = vanished(integral)
        integrals.append(dataclasses.replace(integral, blocks=tuple(arguments_among([*integral.blocks, *directions]))))
    return Form(integrals)


def _field_variation(form: Form, unknown: Any, direction: Any) -> tuple[list[Any], list[Any]]:
    fields = as_fields(unknown, "derivative")
    if direction is None:
        if form.trials:
            raise FormError("this form has a trial function already, so its derivative needs a direction.")
        direction = [(TrialFunction if form.tests else TestFunction)(field) for field in fields]
    directions = list(direction) if isinstance(direction, list | tuple) else [direction]
    if [getattr(d, "space", None) for d in directions] != [field.space for field in fields]:
        raise FormError(f"the directions {directions} must be in the spaces of the unknowns {fields}.")
    return fields, directions


def _constant_variation(variable: Any, direction: Any) -> tuple[list[Any], list[Any]]:
    constant = getattr(variable, "source", variable)
    if direction is None and shape_of(variable):
        raise FormError(f"{describe(variable)} has several values. Take one, as in {constant}[0], or give a direction.")
    change = direction if isinstance(direction, Constant) else Constant(1 if direction is None else direction)
    if change.shape != shape_of(variable):
        raise FormError(f"{describe(change)} is no direction for {describe(variable)}.")
    if constant.shape != change.shape:
        places = np.arange(np.prod(constant.shape)).reshape(constant.shape)
        change = Constant(change.value * (places == variable.component))
    return [constant], [change]


def revealing(form: Form, sources: Collection[Source], user: str) -> Form:
    """The form with its expression in place of each field that stands for an expression of some sources."""
    integrals = []
    for integral in form._all:
        while not integral.is_zero and (hidden := hiding(integral.sources, sources, integral, user)):
            integral = _Substitution(hidden).keeping_blocks(integral)
        integrals.append(integral)
    return Form(integrals)


@overload
def replace(form: Form, mapping: Mapping[_Old, ExpressionLike]) -> Form: ...
@overload
def replace(form: ExpressionLike, mapping: Mapping[_Old, ExpressionLike]) -> Expression: ...
def replace(form: Any, mapping: Mapping[Any, ExpressionLike]) -> Any:
    """A form or an expression with other expressions in place of fields, constants or test functions."""
    substitution = _Substitution(mapping)
    if isinstance(form, Form):
        return Form(map(substitution.keeping_blocks, revealing(form, mapping, "replace")._all))
    while hidden := hiding(sources_of(form), mapping, None, "replace"):
        form = each(_Substitution(hidden).scalar, form)
    return each(substitution.scalar, form)


class _Substitution:
    def __init__(self, mapping: Mapping[Source, ExpressionLike]) -> None:
        self._mapping, self._entries = mapping, {}
        for old, new in mapping.items():
            if not isinstance(old, Source):
                raise FormError(f"replace changes whole fields, constants and arguments, not {brief(old)}.")
            if as_expression(new) is sympy.S.Zero:
                new = 0 * old
            if shape_of(new) != old.shape:
                raise FormError(f"cannot replace {describe(old)} with {describe(new)}.")
            self._entries[old] = to_array(new).ravel()

    def scalar(self, expression: Any) -> Any:
        return substitute(expression, self._change)

    def integral(self, integral: Integral) -> Integral:
        return dataclasses.replace(
            integral,
            integrand=self.scalar(integral.integrand),
            variations=tuple(tuple((self._varied(f), self._varied(d)) for f, d in v) for v in integral.variations),
            blocks=tuple(self._arguments(integral.blocks)),
        )

    def keeping_blocks(self, integral: Integral) -> Integral:
        """An argument whose factor becomes zero keeps its block."""
        if not any(source in self._entries for source in (*integral.sources, *integral.blocks)):
            return integral
        new = self.integral(integral)
        held = [] if new.is_zero else new.sources
        lost = [argument for argument in self._arguments(integral.sources) if argument not in held]
        return dataclasses.replace(new, blocks=tuple(arguments_among([*new.blocks, *lost]))) if lost else new

    def _arguments(self, sources: Collection[Source]) -> list[Argument]:
        """The test and trial functions that some sources turn into."""
        return arguments_among(
            new for old in sources for new in (sources_of(*self._entries[old]) if old in self._entries else [old])
        )

    def _change(self, part: Any) -> Any:
        if not isinstance(part, Terminal) or part.source not in self._entries:
            return None
        value = reduce(partial, part.derivative, self._entries[part.source][part.component])
        return restrict(value, part.side) if part.side else value

    def _varied(self, source: Any) -> Any:
        new = self._mapping.get(source, source)
        if isinstance(source, Constant):
            if not isinstance(new, Constant):
                raise FormError(f"in a derivative, {source} can be replaced only by another Constant.")
        elif not isinstance(new, Discrete) or new.space != source.space:
            raise FormError(f"in a derivative, {source} can be replaced only by a field of the same space.")
        return new


def action(form: Form, field: Field) -> Form:
    """A bilinear form with a Function in place of its trial function."""
    if len(as_form(form, "action").trials) != 1:
        raise FormError(f"action needs a form with one trial function, and this one has {len(form.trials)}.")
    return replace(form, {form.trials[0]: field})


def equation(form: Form, tests: Argument | Sequence[Argument]) -> Form:
    """The part of a form that one or more of its test functions multiply."""
    tests = tests if isinstance(tests, Sequence) else [tests]
    if not all(isinstance(test, Argument) and test.is_test for test in tests):
        raise FormError(f"equation takes test functions, such as TestFunction(u), not {tests}.")
    others: dict[Any, Any] = {test: 0 for test in as_form(form, "equation").tests if test not in tests}
    dropping, integrals = _Substitution(others), []
    for integral in form._all:
        if any(test in integral.arguments for test in tests):
            kept = tuple(tuple(pair for pair in v if pair[1] not in others) for v in integral.variations)
            integral = dataclasses.replace(integral, variations=kept) if all(kept) else vanished(integral)
            mixed = any(test in integral.arguments for test in others)
            integrals.append(dropping.integral(integral) if mixed else integral)
    return Form(integrals)


def split_time_derivatives(form: Form) -> tuple[Form, Form]:
    """The forms m and r for which form = dm/dt + r."""
    contents, rest = [], []
    for integral in as_form(form, "split_time_derivatives")._all:
        content, remainder = _split(integral)
        # The test functions of m say which unknowns evolve, so it has no rows of zeros.
        columns = tuple(argument for argument in integral.blocks if not argument.is_test)
        contents.append(dataclasses.replace(integral, integrand=content, implicit=False, blocks=columns))
        is_same = remainder is integral.integrand
        rest.append(integral if is_same else dataclasses.replace(integral, integrand=remainder))
    return Form(contents), Form(rest)


def _split(integral: Integral) -> tuple[Any, Any]:
    zero = sympy.S.Zero

    def rule(part: Any, pairs: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        timed = [k for k, (content, _) in enumerate(pairs) if content != 0]
        if not timed:
            return (part.args[0], zero) if isinstance(part, TimeDerivative) else (zero, part)
        if isinstance(part, sympy.Add):
            return sympy.Add(*(pair[0] for pair in pairs)), sympy.Add(*(pair[1] for pair in pairs))
        if isinstance(part, sympy.Mul) and len(timed) == 1:
            factor = sympy.Mul(*part.args[: timed[0]], *part.args[timed[0] + 1 :])
            return factor * pairs[timed[0]][0], factor * pairs[timed[0]][1]
        if isinstance(part, IfPositive) and 0 not in timed:
            content, remainder = (IfPositive(part.args[0], pairs[1][k], pairs[2][k]) for k in (0, 1))
            return content, remainder
        raise FormError(f"Dt must enter linearly and only once, but {integral.title} has {brief(part)}.")

    if not integral.holds(TimeDerivative):
        return zero, integral.integrand
    return fold(integral.plain, rule)


def outside_time_derivatives(form: Form) -> Form:
    """The factors of the time derivatives in a form, with a placeholder for what is differentiated."""

    def hide(part: Any) -> Any:
        return TimeDerivative(sympy.Dummy(real=True)) if isinstance(part, TimeDerivative) else None

    timed = Form(integral for integral in form.integrals if integral.holds(TimeDerivative))
    return split_time_derivatives(timed.map(lambda integrand: substitute(integrand, hide)))[0]
