"""What the Jacobian of a system couples, and from that the order in which its unknowns can be solved."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler import kernels
from ..compiler.library import obtain
from ..compiler.signature import Inputs
from ..errors import FormError, listing
from ..language.checks import form_mesh
from ..language.forms import Form, without_zero_blocks
from ..language.terminals import Argument, TestFunction, TrialFunction
from ..language.transforms import derivative, replace, revealing
from ..runtime.functions import Function


def with_own_tests(form: Form, unknowns: Sequence[Function]) -> Form:
    """The form with each unknown's own test function, and the unknown in place of its trial function."""
    form = revealing(without_zero_blocks(form), unknowns, "a solver")
    changes: dict[Any, Any] = {}
    for argument in (*form.tests, *form.trials):
        owners = [u for u in unknowns if u is argument.unknown]
        owners = owners or [u for u in unknowns if u.space == argument.space and TestFunction(u) not in form.tests]
        owners = owners or [u for u in unknowns if u.space == argument.space and not argument.is_test]
        if len(owners) != 1:
            cause = f"could belong to {listing(owners, 'or')}" if owners else "belongs to none"
            raise FormError(
                f"{argument.name} {cause} of the unknowns {list(unknowns)}. "
                "Give each equation the TestFunction of its unknown."
            )
        if not argument.is_test or owners[0] is not argument.unknown:
            changes[argument] = TestFunction(owners[0]) if argument.is_test else owners[0]
    form = without_zero_blocks(replace(form, changes) if changes else form)
    for unknown in unknowns:
        if TestFunction(unknown) not in form.tests:
            raise FormError(f"the unknown {unknown.name!r} has no equation: no term has its test function.")
    return form


@dataclass
class Structure:
    """`couplings` holds (equation's unknown, unknown, reach); `depends` is what the Jacobian's entries read.

    `orders` holds (equation's unknown, unknown, the test's derivatives, the trial's, whether of one component).
    """

    jacobian: Form
    couplings: set[tuple[Function, Function, str]]
    depends: list[Any]
    orders: set[tuple[Function, Function, int, int, bool]]

    def is_linear_in(self, unknowns: Sequence[Function]) -> bool:
        """Whether the Jacobian stays as it is when the unknowns change."""
        return not any(unknown in self.depends for unknown in unknowns)

    def reaches(self, unknowns: Sequence[Function]) -> set[str]:
        """How far some unknowns couple among themselves."""
        return {reach for row, column, reach in self.couplings if row in unknowns and column in unknowns}

    def fits_columns(self, unknowns: Sequence[Function]) -> bool:
        """Whether the part within a column is block tridiagonal, with no node shared between columns."""
        between_layers = bool(self.reaches(unknowns) & {"above", "below"})
        return not any(u.space.shared_across or (u.space.shared_along and between_layers) for u in unknowns)

    def is_mass(self, unknowns: Sequence[Function]) -> bool:
        """Whether each component of some unknowns meets only its own value in its own cell, and linearly."""
        terms = [(row is column, *rest) for row, column, *rest in self.orders if row in unknowns and column in unknowns]
        return set(terms) == {(True, 0, 0, True)} and self.reaches(unknowns) == {"own"} and self.is_linear_in(unknowns)

    def is_elliptic(self, unknowns: Sequence[Function]) -> bool:
        """Whether they are one scalar with shared nodes, whose gradient meets that of its test function."""
        first = unknowns[0]
        is_scalar = len(unknowns) == 1 and not first.shape and first.space.shared_across
        return is_scalar and (first, first, 1, 1, True) in self.orders

    def versions(self) -> list[int]:
        """Changes whenever the Jacobian may have."""
        return [source.version for source in self.depends]

    def stages(self, unknowns: Sequence[Function]) -> list[list[list[Function]]]:
        """Groups that must be solved together, by stage; a stage needs only the stages before it."""
        needs = np.eye(len(unknowns), dtype=bool)
        for row, column, _ in self.couplings:
            needs[unknowns.index(row), unknowns.index(column)] = True
        for via in range(len(unknowns)):
            needs |= needs[:, via, None] & needs[via]
        mutual, solved, stages = needs & needs.T, np.zeros(len(unknowns), bool), []
        while not solved.all():
            ready = ~solved & ~(needs & ~mutual & ~solved).any(1)
            groups = sorted({tuple(np.flatnonzero(row).tolist()) for row in mutual[ready]})
            stages.append([[unknowns[k] for k in group] for group in groups])
            solved |= ready
        return stages


def connected(reads: Mapping[Function, Collection[Any]]) -> list[list[Function]]:
    """The groups of unknowns that read one another, directly or through others."""
    groups: list[set[Function]] = []
    for unknown, sources in reads.items():
        group = {unknown, *(source for source in sources if source in reads)}
        touched = [other for other in groups if other & group]
        groups = [*(other for other in groups if not other & group), group.union(*touched)]
    return [[unknown for unknown in reads if unknown in group] for group in groups]


def analyse(form: Form, unknowns: Sequence[Function]) -> Structure:
    """The structure of a system that has its unknowns' own test functions."""
    jacobian = without_zero_blocks(derivative(form, unknowns, [TrialFunction(unknown) for unknown in unknowns]))
    if not jacobian:
        return Structure(jacobian, set(), [], set())
    inputs = Inputs(form_mesh(jacobian), [jacobian])
    facts = obtain("structure", inputs.digest, lambda: kernels.jacobian_structure(jacobian, inputs)).facts
    owner = {slot: s.unknown for slot, s in enumerate(inputs.sources) if isinstance(s, Argument)}
    couplings: set[Any] = {(owner[test], owner[trial], reach) for test, trial, reach in facts["couplings"]}
    orders: set[Any] = {(owner[test], owner[trial], *rest) for test, trial, *rest in facts["orders"]}
    return Structure(jacobian, couplings, [inputs.sources[slot] for slot in facts["depends"]], orders)
