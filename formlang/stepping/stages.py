"""One Runge-Kutta step of dm/dt + r = 0, in two ways: through tendencies, or through the content m."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..language.algebra import inner
from ..language.forms import Form
from ..language.measures import dP
from ..language.terminals import Constant, TestFunction
from ..language.transforms import derivative, equation, replace, unknowns_of
from ..runtime.assembly import Assembler, form_title
from ..runtime.functions import Function
from ..solvers.solving import Solver
from ..solvers.structure import analyse
from .tableaux import IMEX, Tableau

OnStage = Callable[[int], object]
#: It is given what solves a stage's implicit terms, and calls that once or more.
AroundSolve = Callable[[Callable[[], None]], object]


class TendencyStages:
    """An explicit scheme with a fixed mass matrix: one pass gives all terms and the inverse mass."""

    def __init__(
        self,
        content: Form,
        rest: Form,
        starts: Mapping[Function, Function],
        tableau: Tableau,
        options: dict[str, Any],
    ) -> None:
        self._starts, self.tableau, unknowns = starts, tableau, list(starts)
        self._tendencies = [[Function(u.space, f"Dt({u.name})") for u in unknowns] for _ in tableau.b]
        self.solvers: list[Solver] = []
        for tendencies in reversed(self._tendencies):
            tests: dict[Any, Any] = {TestFunction(u): TestFunction(k) for u, k in zip(unknowns, tendencies)}
            form = replace(derivative(content, unknowns, tendencies) + rest, tests)
            self.solvers.insert(
                0, Solver(form, tendencies, **{"name": form_title(rest), "_for_rates": True, **options})
            )
            # Stages share one kernel, but would each need their own matrix. Then the last one's serves all.
            if {"sparse", "mass"} & set(self.solvers[0].methods):
                break

    def step(self, t: float, dt: float, time: Constant, on_stage: OnStage, around: AroundSolve) -> None:
        """Advance the unknowns, whose values the starts hold too."""
        tableau = self.tableau
        for stage, weights in enumerate([*tableau.a[1:], tableau.b]):
            time.assign(t + tableau.c[stage] * dt)
            on_stage(stage)
            solver = self.solvers[min(stage, len(self.solvers) - 1)]
            solver.solve()
            for index, (unknown, start) in enumerate(self._starts.items()):
                if (kept := self._tendencies[stage][index]) is not solver.unknowns[index]:
                    kept.assign(solver.unknowns[index])
                rates = [(dt * weight, k[index]) for weight, k in zip(weights[: stage + 1], self._tendencies)]
                unknown.assign_sum([(1, start), *rates])


class ContentStages:
    """Any scheme: each stage solves m(u) + dt a r(u) = the first content less the earlier stages' terms.

    The equations of unknowns that have no time derivative hold at every stage.
    """

    def __init__(
        self,
        content: Form,
        rest: Form,
        unknowns: Sequence[Function],
        scheme: Tableau | IMEX,
        bcs: Sequence[Any],
        options: dict[str, Any],
    ) -> None:
        evolving = unknowns_of(content)
        constraints = equation(rest, [test for test in rest.tests if test.unknown not in evolving])
        rest = equation(rest, content.tests)
        if isinstance(scheme, IMEX):
            halves = [
                (scheme.explicit, rest.part(implicit=False)),
                (scheme.implicit, rest.part(implicit=True)),
            ]
        else:
            halves = [(scheme, rest)]
        self._times = halves[0][0].c
        ends_on_stage = all(np.array_equal(tableau.a[-1], tableau.b) for tableau, _ in halves)
        # Row i gives stage i. If the last stage is not the result, one more row, the weights, gives that.
        rows = [tableau.a if ends_on_stage else np.vstack([tableau.a, tableau.b]) for tableau, _ in halves]
        self._diagonal = [*rows[-1].diagonal(), 0.0][: len(rows[-1])]
        self._first, self._known = self._vectors(content), self._vectors(content)
        self._content = Assembler(content)
        self._terms = [
            (a, Assembler(form), {j: self._vectors(form) for j in range(a.shape[1]) if a[j + 1 :, j].any()})
            for a, (_, form) in zip(rows, halves)
            if form
        ]
        self._weight = Constant(0.0, "dt a")
        known = sum((inner(self._known[u], TestFunction(u)) * dP for u in evolving), Form())
        balance = content - known + constraints
        self._implicit = self._explicit = self._diagnostic = None
        if any(self._diagonal):
            self._implicit = Solver(balance + self._weight * halves[-1][1], unknowns, bcs, **options)
        if not all(self._diagonal[1:]):
            self._explicit = Solver(balance, unknowns, bcs, **options)
        if constraints and not self._diagonal[0]:
            used = [form for (_, form), a in zip(halves, rows) if a[1:, 0].any()]
            others = unknowns_of(constraints)
            couplings = analyse(constraints, others).couplings
            needed = {u for u in others if any(u in form.sources for form in used)}
            for _ in others:
                needed |= {column for row, column, _ in couplings if row in needed}
            if needed and needed <= {row for row, column, _ in couplings if row is column}:
                others = [u for u in others if u in needed]
                first = equation(constraints, [TestFunction(u) for u in others])
                self._diagnostic = Solver(first, others, [bc for bc in bcs if bc.unknown in needed], **options)
        self.solvers = [solver for solver in (self._implicit, self._explicit, self._diagnostic) if solver]

    @staticmethod
    def _vectors(form: Form) -> dict[Any, Function]:
        return {test.unknown: Function(test.space.broken()) for test in form.tests}

    def step(self, t: float, dt: float, time: Constant, on_stage: OnStage, around: AroundSolve) -> None:
        """Advance the unknowns."""
        time.assign(t)
        self._content(list(self._first.values()))
        for stage, diagonal in enumerate(self._diagonal):
            time.assign(t + dt * (self._times[stage] if stage < len(self._times) else 1))
            if stage or diagonal:
                for unknown, known in self._known.items():
                    earlier = [
                        (-dt * a[stage, j], vectors[unknown])
                        for a, _, by_stage in self._terms
                        for j, vectors in by_stage.items()
                        if j < stage and unknown in vectors
                    ]
                    known.assign_sum([(1, self._first[unknown]), *earlier])
            if diagonal and self._implicit:
                self._weight.assign(dt * diagonal)
                around(self._implicit.solve)
            elif solver := self._explicit if stage else self._diagnostic:
                solver.solve()
            if stage < len(self._times):
                on_stage(stage)
            for _, assembler, by_stage in self._terms:
                if stage in by_stage:
                    assembler(list(by_stage[stage].values()))
