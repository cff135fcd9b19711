"""The benchmarks' work in scikit-fem. For a matrix, the bases and the penalty are prepared once."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyamg
from scipy.sparse.linalg import splu
from with_formlang import Run, stepped

import formlang as fl
from formlang.app.benchmarks.equations import FLOW
from formlang.app.benchmarks.workloads import PENALTY
from formlang.extras import needing
from formlang.mesh.structured import rectangle

with needing("bench", "the comparison with scikit-fem", SystemExit):
    import skfem
    from skfem.helpers import dot, grad, jump
    from skfem.models.general import divergence
    from skfem.models.poisson import laplace, mass, unit_load, vector_laplace


def penalty_matrix(base: fl.Mesh) -> tuple[Callable[[], object], Any]:
    """What assembles the matrix, and the matrix in formlang's numbering."""
    mesh = skfem.MeshTri(base.points.T.copy(), base.triangles.T.copy())
    element = skfem.ElementTriDG(skfem.ElementTriP1())
    cells = skfem.Basis(mesh, element, intorder=2)
    sides = [skfem.InteriorFacetBasis(mesh, element, side=side, intorder=3) for side in (0, 1)]
    mean_area = sum(cells.dx.sum(1)[side.tind] for side in sides) / 2
    penalty = np.broadcast_to((PENALTY * sides[0].dx.sum(1) / mean_area)[:, None], sides[0].dx.shape)

    def on_faces(u: Any, v: Any, w: Any) -> Any:
        jump_u, jump_v = jump(w, u, v)
        return w.penalty * jump_u * jump_v - (dot(grad(u), w.n) * jump_v + dot(grad(v), w.n) * jump_u) / 2

    volume, faces = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))), skfem.BilinearForm(on_faces)

    def assemble() -> Any:
        return skfem.asm(volume, cells) + skfem.asm(faces, sides, sides, penalty=penalty)

    corner = (base.triangles[:, :, None] == mesh.t.T[:, None]).argmax(2)
    order = np.take_along_axis(cells.element_dofs.T, corner, 1).ravel()
    return assemble, assemble()[order][:, order]


def _square(side: int) -> Any:
    square = rectangle(side, side, 1, 1, (0, 0), None)
    return skfem.MeshTri(square["points"].T.copy(), square["triangles"].T.copy())


def poisson(side: int) -> Run:
    basis = skfem.Basis(_square(side), skfem.ElementTriP1())
    matrix, load, found, free = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
    found[free] = pyamg.ruge_stuben_solver(matrix).solve(load, tol=1e-10, accel="cg")
    return lambda points: basis.probes(points.T) @ found, None


def stokes(side: int) -> Run:
    velocity = skfem.Basis(_square(side), skfem.ElementVector(skfem.ElementTriP2()))
    pressure = velocity.with_element(skfem.ElementTriP1())
    slope = divergence.assemble(velocity, pressure)
    matrix = skfem.bmat([[vector_laplace.assemble(velocity), -slope.T], [-slope, None]], "csr")
    load = np.r_[skfem.LinearForm(lambda v, w: w.x[1] * v[0]).assemble(velocity), pressure.zeros()]
    found = skfem.solve(*skfem.condense(matrix, load, D=np.r_[velocity.get_dofs().all(), velocity.N]))
    along_x, basis = velocity.split(found[: velocity.N])[0]
    return lambda points: basis.probes(points.T) @ along_x, None


def advection(element: str, side: int) -> Run:
    mesh, kind = _square(side), getattr(skfem, "ElementTri" + element.replace("P1NC", "CR"))()
    basis, flow = skfem.Basis(mesh, kind, intorder=6), np.reshape(FLOW, (2, 1, 1))
    matrix = skfem.BilinearForm(lambda c, v, _: c * dot(flow, grad(v))).assemble(basis)

    def upwind(c: Any, v: Any, w: Any) -> Any:
        un = dot(flow, w.n)
        return un * ((un > 0) != w.idx[0]) * c * v * (-1.0) ** w.idx[1]

    if element == "P1NC":
        sides = [skfem.InteriorFacetBasis(mesh, kind, side=k, intorder=3) for k in (0, 1)]
        matrix -= skfem.asm(skfem.BilinearForm(upwind), sides, sides)
    inverse = splu(mass.assemble(basis).tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve
    found = inverse(skfem.LinearForm(lambda v, w: w.x[0] * w.x[1] * (1 - w.x[0]) * v).assemble(basis))
    return lambda points: basis.probes(points.T) @ found, stepped(lambda c: inverse(matrix @ c), found, side)
