"""Time stepping of any form that has time derivatives."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..compiler.toolchain import NoCompiler
from ..errors import FormError, SolverError, listing
from ..language.checks import check_form
from ..language.forms import Form, as_form
from ..language.labels import split_reactions
from ..language.terminals import Constant, sources_of
from ..language.transforms import as_fields, outside_time_derivatives, replace, split_time_derivatives, unknowns_of
from ..runtime.boundary import DirichletBC, as_conditions
from ..runtime.functions import Function
from ..solvers.solving import restoring
from ..solvers.structure import analyse, with_own_tests
from .clock import STEP_TOLERANCE, Clocked, check_step, next_step
from .reactions import Reactions
from .split import SplitStages
from .stage_fields import AtStart, Blend
from .stages import AroundSolve, ContentStages, OnStage, TendencyStages
from .tableaux import IMEX, Tableau, as_scheme


class TimeStepper(Clocked):
    """Steps F = 0, where F has `Dt` terms.

    `scheme` is a name, a `Tableau` or an `IMEX` pair; only an IMEX scheme heeds the `implicit` marks. `time` is a
    Constant that is kept at the stage time, and gives the start. Unknowns with no `Dt` term satisfy their equations
    at every stage. The step is split if F has `fast` or `tendency` labels, and reactions take a half step on each side.

    `derive()` brings fields that follow from the unknowns up to date, before a stage's explicit terms.
    `around_solve(solve)` stands in for a stage's last implicit solve, and may repeat it. Further options are those
    of `Solver`.
    """

    def __init__(
        self,
        F: Form,
        unknowns: Function | Sequence[Function],
        *,
        scheme: str | Tableau | IMEX,
        dt: float | Constant,
        time: Constant | None = None,
        bcs: DirichletBC | Sequence[DirichletBC] = (),
        derive: Callable[[], object] | None = None,
        around_solve: AroundSolve | None = None,
        **options: Any,
    ) -> None:
        #: The Functions that it steps, as a list.
        self.unknowns: list[Function] = as_fields(unknowns, "TimeStepper")
        super().__init__(time)
        self.scheme, self.dt = as_scheme(scheme), dt
        self._derive, self._around = derive or (lambda: None), around_solve or (lambda solve: solve())
        reactions, form = split_reactions(with_own_tests(as_form(F, "TimeStepper"), self.unknowns))
        content, rest = split_time_derivatives(form)
        if not content:
            raise FormError("the form has no Dt term, so there is nothing to step. Use solve.")
        check_form(content + rest)
        for integral in outside_time_derivatives(form).integrals:
            if moving := [s for s in sources_of(integral.integrand) if s in (*self.unknowns, self.time)]:
                raise FormError(
                    f"{listing(moving)} changes in time but multiplies Dt, in {integral.title}. "
                    "Move it inside, as in Dt(h * c), or divide the equation by it."
                )
        is_split = any(integral.label for integral in content.integrals)
        self._kept = [source for source in (form + reactions).sources if isinstance(source, AtStart)]
        kept = {copy.field: copy for copy in self._kept}
        #: Each unknown at the start of the last step. A split step finds those that do not evolve again.
        self.starts = {u: kept.get(u) or u.copy() for u in (unknowns_of(content) if is_split else self.unknowns)}
        self._kept = [copy for copy in self._kept if self.starts.get(copy.field) is not copy]
        self._reactions = Reactions(reactions, content, self.time) if reactions else None
        options |= {"_repeats": True}
        self._stages = self._choose(content, rest, is_split, as_conditions(bcs, self.unknowns), options)

    @property
    def dt(self) -> float:
        """The step. It can be assigned: a number, or a Constant to follow."""
        return check_step(self._dt)

    @dt.setter
    def dt(self, value: float | Constant) -> None:
        check_step(value)
        self._dt = value

    @property
    def methods(self) -> list[str]:
        """The solvers that the stages use, as in `Solver.methods`."""
        return [method for solver in self._stages.solvers for method in solver.methods]

    @property
    def _split(self) -> SplitStages | None:
        """The stages, if the step is split."""
        return self._stages if isinstance(self._stages, SplitStages) else None

    def step(
        self, dt: float | None = None, *, on_stage: OnStage | None = None, fast_limit: float | None = None
    ) -> None:
        """Take one step, of `self.dt` by default. If it fails, the unknowns and the time are as before it.

        `on_stage(i)` is called while the unknowns hold the values of row i of the tableau. With a `fast_limit`, the
        implicit terms of a split step's fast unknowns take explicit sub-steps. It is the step that those terms would
        allow Heun's scheme.
        """
        t, dt = self.t, self.dt if dt is None else check_step(dt)
        if self._split and self._split.fast:
            self._split.fast.divide(None if fast_limit is None else check_step(fast_limit))
        elif fast_limit is not None:
            raise FormError("fast_limit is for a split step, and this form has no `fast` time derivative.")
        if not self._reactions:
            return self._step(t, dt, on_stage or (lambda _: None))
        with restoring([*self.unknowns, self.time]):
            self._reactions.first_half(t, dt, STEP_TOLERANCE)
            self._step(t, dt, on_stage or (lambda _: None))
            self._reactions.second_half(t, dt, STEP_TOLERANCE)

    def diagnose(self) -> None:
        """Bring what follows from the state up to date: by `derive`, and in a split step the unknowns with no `Dt`."""
        if self._split:
            self._split.follow_ties()
            self._split.diagnose()
        else:
            self._derive()

    def splitting_angles(self, slow: Sequence[Function]) -> list[tuple[float, str]]:
        """What the last split step lost by lagging the implicit terms of these unknowns, as for `Tie.squared_angle`."""
        return self._split.splitting_angles(slow) if self._split else []

    def undo(self, t: float) -> None:
        """Take back the last step, which started at `t`."""
        for unknown, start in self.starts.items():
            unknown.assign(start)
        self.t = t

    def forget(self) -> None:
        """Drop the old Jacobians that Newton's method keeps, so that the next step depends on the fields alone."""
        for solver in self._stages.solvers:
            solver.forget()

    def advance(self, t_end: float) -> None:
        """Step to the time `t_end`, with a shorter last step if need be."""
        while (dt := next_step(self.t, self.dt, t_end)) is not None:
            self.step(dt)
        self.t = t_end

    def _choose(
        self, content: Form, rest: Form, is_split: bool, bcs: Sequence[DirichletBC], options: dict[str, Any]
    ) -> SplitStages | TendencyStages | ContentStages:
        scheme = self.scheme
        if is_split:
            if not (isinstance(scheme, IMEX) and scheme.can_split):
                raise FormError("`fast` and `tendency` need an IMEX scheme that is built like 'ars222' and 'ars443'.")
            split = partial(SplitStages, content, rest, self.starts, scheme, bcs, options, self._derive)
            try:
                return split(in_pairs=True)
            except NoCompiler:
                return split(in_pairs=False)
        if blends := [source for source in rest.sources if isinstance(source, Blend)]:
            if any(blend.rate for blend in blends):
                raise FormError(f"only a split step has {listing(blends)}. Label a time derivative as `fast`.")
            rest = replace(rest, {blend: blend.field for blend in blends})
        if isinstance(scheme, Tableau) and scheme.is_explicit and not bcs and self._has_fixed_mass(content):
            return TendencyStages(content, rest, self.starts, scheme, options)
        return ContentStages(content, rest, self.unknowns, scheme, bcs, options)

    def _step(self, t: float, dt: float, on_stage: OnStage) -> None:
        def derived_first(stage: int) -> None:
            self._derive()
            on_stage(stage)

        stages = self._stages
        if isinstance(stages, SplitStages):
            stages.follow_ties()
        for field, copy in (*self.starts.items(), *((copy.field, copy) for copy in self._kept)):
            copy.assign(field)
        try:
            stages.step(t, dt, self.time, on_stage if isinstance(stages, SplitStages) else derived_first, self._around)
        except BaseException as error:
            self.undo(t)
            if isinstance(error, SolverError):
                raise SolverError(f"the step of {dt:g} from t = {t:g} failed: {error}") from None
            raise
        self.t = t + dt

    def _has_fixed_mass(self, content: Form) -> bool:
        if len(content.tests) < len(self.unknowns) or self.time in content.sources:
            return False
        return analyse(content, self.unknowns).is_linear_in(self.unknowns)
