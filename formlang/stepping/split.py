"""One IMEX Runge-Kutta step in which each stage solves a fast mode first, and then the rest (Comblen et al. 2010)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..arrays import Floats
from ..compiler.signature import Inputs
from ..errors import FormError, listing
from ..language.checks import form_mesh
from ..language.forms import Form
from ..language.labels import Mode, labelled
from ..language.terminals import Constant
from ..language.transforms import replace, unknowns_of
from ..runtime.boundary import DirichletBC
from ..runtime.functions import Function
from ..solvers.solving import Solver
from ..solvers.structure import analyse, connected
from .fast_mode import FastMode
from .split_parts import ByChange, ByContent, ByValue, Tie, terms_of, titled
from .stage_fields import Blend
from .stages import AroundSolve, OnStage
from .tableaux import IMEX
from .tracks import Weights


class _History:
    """Gives `blend` a weighted sum of the values that `source` has had in the stages so far."""

    def __init__(self, source: Function, blend: Function, count: int) -> None:
        self.source, self.blend = source, blend
        self._values = [Function(source.space) for _ in range(count - 1)]

    def update(self, weights: Floats, *others: Function) -> None:
        *earlier, latest = weights
        self.blend.assign_sum([*((1, other) for other in others), *zip(earlier, self._values), (latest, self.source)])
        if len(earlier) < len(self._values):
            self._values[len(earlier)].assign(self.source)


class SplitStages:
    """`starts` has a copy of each unknown that evolves. The `options` are those of the fast solve.

    Slow unknowns that implicit terms couple are solved together. What an implicit term reads but cannot solve for, it
    takes with the weights of the explicit half. That is an unknown with no time derivative whose equation is explicit,
    or a slow unknown in a fast term. One that follows from the rate of a `Blend` is found after the fast solve.
    With `in_pairs`, two unknowns whose terms are alike share each pass over the mesh, and any matrix.
    """

    def __init__(
        self,
        content: Form,
        rest: Form,
        starts: Mapping[Function, Function],
        scheme: IMEX,
        bcs: Sequence[DirichletBC],
        options: dict[str, Any],
        derive: Callable[[], object],
        in_pairs: bool,
    ) -> None:
        self._derive = derive
        self._weights = weights = Weights(scheme)
        explicit, implicit = rest.part(implicit=False), rest.part(implicit=True)
        by_value = unknowns_of(labelled(content, Mode.TENDENCY))
        fast = _fast_unknowns(content, implicit, by_value)
        _check_values_can_be_stepped(content, [*fast, *by_value], bcs)
        self._by_value = [ByValue(u, starts[u], content, explicit, weights) for u in by_value]
        kind = ByChange if weights.is_compact else ByContent
        carried = [u for u in starts if u not in (*fast, *by_value)]
        batches = _in_pairs(carried, content + rest) if in_pairs else [[u] for u in carried]
        self._by_content = [kind(batch, content, explicit, weights) for batch in batches]

        constraints = {u: terms_of(rest, u) for u in unknowns_of(rest) if u not in starts}
        links = [
            (multiplier, mean, part)
            for multiplier, form in constraints.items()
            for mean in fast
            for part in self._by_value
            if multiplier not in form.sources
            and {mean, part.unknown} <= {*form.sources}
            and mean.shape == part.unknown.shape
        ]
        self._ties = [Tie(*link, content, implicit, weights) for link in links]
        constraints = {u: form for u, form in constraints.items() if all(tie.multiplier is not u for tie in self._ties)}
        diagnostic = [u for u, form in constraints.items() if u in form.sources]
        self._late = _following_rates({u: constraints[u] for u in diagnostic})
        early = [u for u in diagnostic if u not in self._late]
        self._diagnostic, self._late_diagnostic = (
            Solver(terms_of(rest, *group), group, _on(group, bcs)) if group else None for group in (early, self._late)
        )
        self._watched = [s for s in terms_of(rest, *early).sources if isinstance(s, Constant | Function)]
        self._seen: list[int] = []

        self._parts: list[ByValue | ByContent] = [*self._by_value, *self._by_content]
        slow = {u: balance for part in self._parts for u, balance in part.balances.items()}
        lagged = [u for u in diagnostic if not constraints[u].part(implicit=True)]
        self._lagged: list[_History] = []
        in_slow = self._lagging(terms_of(implicit, *slow), lagged)
        systems = {u: balance + weights.diagonal * terms_of(in_slow, u) for u, balance in slow.items()}
        systems |= {u: form for u, form in constraints.items() if u not in lagged}
        options = dict(options)
        shared = {name: options.pop(name) for name in ("nullspace", "conserved") if name in options}
        reads = {
            u: [*form.sources, *(v for batch in batches if u in batch for v in batch)] for u, form in systems.items()
        }
        self._slow = [
            Solver(
                sum(map(systems.__getitem__, group), Form()),
                group,
                _on(group, bcs),
                name=titled("implicit", group),
                **shared,
            )
            for group in connected(reads)
        ]
        forms = content, explicit, self._lagging(terms_of(implicit, *fast), [*slow, *constraints])
        #: The fast unknowns, if there are any.
        self.fast = FastMode({u: starts[u] for u in fast}, forms, self._ties, weights, options) if fast else None
        self._blends = {s: self._history_of(s, [*slow, *constraints]) for s in rest.sources if isinstance(s, Blend)}
        self._followed: dict[Blend, tuple[int, int]] = {}
        self.solvers = [*([self.fast.solver] if self.fast else []), *self._slow]
        self.solvers += filter(None, [self._diagnostic, self._late_diagnostic])

    def kept_stage(self, stage: int) -> dict[Function, Function]:
        """The fields that still hold this stage of some unknowns once a step is over."""
        return {part.unknown: part.rate for part in self._by_value if stage == self._weights.count - 1}

    def follow_ties(self) -> None:
        """Take each tied unknown from its slow one, if that has been set."""
        for tie in self._ties:
            tie.follow()

    def splitting_angles(self, slow: Sequence[Function]) -> list[tuple[float, str]]:
        """For each tie of one of these unknowns."""
        if not (fast := self.fast):
            return []
        ties = [tie for tie in self._ties if tie.slow.unknown in slow]
        return [
            (t.squared_angle(fast.solved[t.fast], fast.tracks[t.fast].start), f"field {t.fast.name!r}") for t in ties
        ]

    def diagnose(self) -> None:
        """Bring the blends, and the unknowns that have no time derivative, up to date with the others."""
        self._derive()
        for blend in self._blends:
            if not blend.rate and self._followed.get(blend) != (blend.version, blend.field.version):
                self._followed[blend] = blend.assign(blend.field).version, blend.field.version
        if self._diagnostic and self._seen != [source.version for source in self._watched]:
            self._diagnostic.solve()
            self._seen = [source.version for source in self._watched]

    def step(self, t: float, dt: float, time: Constant, on_stage: OnStage, around: AroundSolve) -> None:
        """Advance the unknowns."""
        weights, fast = self._weights, self.fast
        weights.dt, times = dt, t + dt * weights.times
        for stage in range(1, weights.count + 1):
            self.diagnose()
            on_stage(stage - 1)
            self._lag(stage, late=False)
            for part in self._by_value:
                part.force(stage - 1)
            weights.diagonal.assign(dt * weights.implicit[stage, stage])
            if fast:
                for tie in self._ties if stage == 1 else ():
                    tie.find_drift()
                fast.force(stage - 1)
                time.assign(times[stage])
                self._solve_fast(fast, stage)
                time.assign(times[stage - 1])
            # These terms belong to the last stage, but need the blends that lead to this one.
            if self._late_diagnostic:
                self._late_diagnostic.solve()
                self._lag(stage, late=True)
            for batch in self._by_content:
                batch.force(stage - 1)
            time.assign(times[stage])
            if fast:
                fast.move()
            for unknown in self._parts:
                unknown.predict(stage)
            around(self._solve_slow)
            for tie in self._ties:
                tie.settle()
            for solved in [*self._parts, *filter(None, [fast])] if stage < weights.count else ():
                solved.deduce(stage)
        if fast:
            fast.finish()
        on_stage(weights.count)

    def _lag(self, stage: int, late: bool) -> None:
        for history in self._lagged:
            if (history.source in self._late) == late:
                history.update(self._weights.to_implicit[stage - 1, :stage])

    def _solve_fast(self, fast: FastMode, stage: int) -> None:
        fast.solve(stage)
        for blend, history in self._blends.items():
            explicit = [fast.tracks[blend.field].explicit[stage - 1]] if blend.rate else []
            history.update(self._weights.to_explicit[stage - 1, :stage], *explicit)

    def _solve_slow(self) -> None:
        for tie in self._ties:
            tie.pull()
        for solver in self._slow:
            solver.solve()

    def _lagging(self, form: Form, fields: Sequence[Function]) -> Form:
        histories = [_History(u, Function(u.space, u.name), self._weights.count) for u in fields if u in form.sources]
        self._lagged += histories
        return replace(form, {history.source: history.blend for history in histories}) if histories else form

    def _history_of(self, blend: Blend, slow: Sequence[Function]) -> _History:
        fast, field = self.fast, blend.field
        if not fast or field in slow or (blend.rate and field not in fast.rates):
            kind = "a fast unknown that is not tied" if blend.rate else "a fast unknown, or of data"
            raise FormError(f"a split step has no {blend.name!r}: it must be of {kind}.")
        source = fast.rates[field] if blend.rate else fast.solved.get(field, field)
        return _History(source, blend, self._weights.count)


def _following_rates(equations: Mapping[Function, Form]) -> list[Function]:
    """The unknowns whose equations read the rate of a blend, or one of those unknowns."""
    found: list[Function] = []
    while more := [
        u
        for u, form in equations.items()
        if u not in found and any(s in found or (isinstance(s, Blend) and s.rate) for s in form.sources)
    ]:
        found += more
    return found


def _on(unknowns: Sequence[Function], bcs: Sequence[DirichletBC]) -> list[DirichletBC]:
    return [bc for bc in bcs if bc.unknown in unknowns]


def _in_pairs(unknowns: Sequence[Function], form: Form) -> list[list[Function]]:
    """Larger batches would gain little more, and each size needs kernels of its own."""
    alike: dict[str, list[Function]] = {}
    for unknown in unknowns:
        terms = terms_of(form, unknown)
        alike.setdefault(Inputs(form_mesh(terms), [terms]).digest, []).append(unknown)
    return [group[first : first + 2] for group in alike.values() for first in range(0, len(group), 2)]


def _fast_unknowns(content: Form, implicit: Form, by_value: Sequence[Function]) -> list[Function]:
    """Those with the label, and those that their implicit terms read and that can be solved with them."""
    evolving = unknowns_of(content)
    fast = unknowns_of(labelled(content, Mode.FAST))
    still = [u for u in evolving if u not in by_value and {*terms_of(content, u).sources} & {*evolving} == {u}]
    if moving := [u for u in fast if u not in still]:
        raise FormError(f"the time derivative of {listing(moving)} is fast, so no other unknown may change its mass.")
    joined: list[Function] = []
    while read := [u for u in still if u not in fast + joined and u in terms_of(implicit, *fast, *joined).sources]:
        joined += read
    for u in joined:
        if left := [v for v in evolving if v not in fast + joined and v in terms_of(implicit, u).sources]:
            raise FormError(
                f"implicit terms couple {u.name!r} both to the fast {listing(fast)} and to {listing(left)}, which "
                "are solved one after the other. Make one of the two couplings explicit."
            )
    return [u for u in evolving if u in fast + joined]


def _check_values_can_be_stepped(content: Form, unknowns: Sequence[Function], bcs: Sequence[DirichletBC]) -> None:
    for u in unknowns:
        mass = terms_of(content, u)
        if replace(mass, {u: 0}) or not analyse(mass, [u]).is_linear_in([u]) or _on([u], bcs):
            raise FormError(
                f"a split step takes {u.name!r} by its values, so its time derivative must be a multiple of "
                f"Dt({u.name}), and it can have no DirichletBC."
            )
