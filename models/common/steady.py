"""What the models that solve for steady states share."""

from collections.abc import Sequence
from contextlib import suppress

from ... import Form, Function, Solver, SolverError, TestFunction, equation, split_time_derivatives
from .ocean import OceanModel


class SteadyOceanModel(OceanModel):
    """A subclass's `solve_steady` makes a solver of `_steady_form`, and repeats `_sweep` until the flow settles."""

    @property
    def _level_floats(self) -> bool:
        """Whether no boundary ties the level to a value."""
        return all(opening.kind == "flow" for opening in self._openings)

    def _steady_form(self, unknowns: Sequence[Function]) -> Form:
        self._take_state()
        self._check_discharges()
        return split_time_derivatives(equation(self.equations.form, [TestFunction(field) for field in unknowns]))[1]

    def _check_discharges(self) -> None:
        """Where the volume cannot change, refuse discharges that do not balance."""
        self._read_terms()
        ranges = [each.discharge.extremes() for each in self._openings if each.boundary.discharge is not None]
        flows = [low for low, high in ranges if low == high]
        alone = self._level_floats and TestFunction(self._flow.level) not in self._added_terms.tests
        if alone and len(flows) == len(self._openings) and abs(sum(flows)) > 1e-9 * sum(map(abs, flows)):
            raise SolverError(
                f"the discharges sum to {sum(flows):g} m3/s, but a steady sea or one under a rigid lid cannot fill. "
                "They must balance, unless a boundary has an elevation."
            )

    def _sweep(self, solver: Solver, first: bool) -> None:
        """One solve towards a steady state. The first tries free inflow, which most steady flows then keep."""
        self._take_boundaries()
        if self._inflow_energy and first:
            self._inflow_energy.release()
            with suppress(SolverError):
                return solver.solve()
            self._take_boundaries()
        solver.solve()
