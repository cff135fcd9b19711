"""A flood problem in ANUGA, which has one value of each quantity at a triangle's centre."""

import numpy as np
from formlang.models.common.keywords import GRAVITY

from formlang.app.verification.problems import Marks, Problem
from formlang.arrays import Floats
from formlang.extras import needing

with needing("bench", "the comparison with ANUGA", SystemExit):
    import anuga


def _boundary(problem: Problem) -> dict[tuple[int, int], str]:
    """The tag of each outer edge, by its triangle and the corner opposite."""
    mesh = problem.cells.mesh
    tags = {frozenset(edge): tag for tag in problem.boundaries for edge in mesh.tags[tag].tolist()}
    return {
        (cell, corner): tags.get(frozenset(np.delete(mesh.triangles[cell], corner).tolist()), "wall")
        for cell, corner in np.argwhere(mesh.geometry.topology.partner < 0).tolist()
    }


class AnugaRun:
    """With its defaults, but for formlang's gravity and no output. An open boundary is given the exact state."""

    def __init__(self, problem: Problem, algorithm: str = "DE0") -> None:
        mesh = problem.cells.mesh
        self._domain = domain = anuga.Domain(np.array(mesh.points), np.array(mesh.triangles), _boundary(problem))
        domain.set_flow_algorithm(algorithm)
        domain.set_store(False)
        domain.g = GRAVITY
        given = problem.bed, problem.level, *problem.velocity
        bed, level, u, v = (problem.at_corners(values).mean(1) for values in given)
        depth = np.maximum(level - bed, 0)
        for name, values in (
            ("elevation", bed),
            ("stage", bed + depth),
            ("xmomentum", depth * u),
            ("ymomentum", depth * v),
        ):
            domain.set_quantity(name, values, location="centroids")
        domain.set_quantity("friction", problem.manning)
        ends = {tag: anuga.Dirichlet_boundary([*problem.outside[tag], 0]) for tag in problem.boundaries}
        domain.set_boundary({"wall": anuga.Reflective_boundary(domain), **ends})
        # Its first call sets up the solver, which is not to be timed.
        list(domain.evolve(yieldstep=1, finaltime=0))

    def advance(self, end: float) -> None:
        list(self._domain.evolve(yieldstep=end - self._domain.get_time(), finaltime=end))

    def flood(self, end: float, least: float, interval: float) -> Marks:
        level, arrival = np.full((2, *self.depths().shape), np.nan)

        def note(time: float) -> None:
            flooded = self.depths() > least
            np.fmax(level, self._values("stage"), out=level, where=flooded)
            np.fmin(arrival, time, out=arrival, where=flooded)

        note(self._domain.get_time())
        for time in self._domain.evolve(yieldstep=interval, finaltime=end):
            note(time)
        return Marks(level, arrival)

    def depths(self) -> Floats:
        return self._values("stage") - self._values("elevation")

    def transports(self) -> Floats:
        return self._values("xmomentum").copy()

    def _values(self, name: str) -> Floats:
        return self._domain.quantities[name].centroid_values[:, None]
