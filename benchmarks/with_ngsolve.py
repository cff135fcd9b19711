"""The benchmark's work in NGSolve: compiled integrands, a kept sparsity pattern, and no matrix for the residual."""

import shutil
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from with_formlang import HEIGHT, Run, stepped

import formlang as fl
from formlang.app.benchmarks.equations import FLOW
from formlang.app.benchmarks.workloads import HORIZONTAL_DIFFUSIVITY, PENALTY, VERTICAL_DIFFUSIVITY
from formlang.elements.quadrature import interval_rule, triangle_rule
from formlang.extras import needing
from formlang.mesh.structured import rectangle

with needing("bench", "the comparison with NGSolve", SystemExit):
    import netgen.meshing
    import ngsolve as ng

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0

# formlang's points. Over a sloping bed the integrands are rational, so other points give other answers.
_TRIANGLE, _GAUSS = [tuple(point) for point in triangle_rule(2)[0].tolist()], interval_rule(3)[0].tolist()
_RULES = {
    ng.ET.TRIG: ng.IntegrationRule(_TRIANGLE, [1 / 6] * 3),
    ng.ET.QUAD: ng.IntegrationRule([(s, t) for s in _GAUSS for t in _GAUSS], [1 / 4] * 4),
    ng.ET.PRISM: ng.IntegrationRule([(*point, z) for point in _TRIANGLE for z in _GAUSS], [1 / 12] * 6),
}


def _mesh(points: np.ndarray, cells: np.ndarray, *boundaries: np.ndarray) -> Any:
    """NGSolve applies facet terms only on a mesh that lists all its boundary facets."""
    dimension = points.shape[1]
    mesh = netgen.meshing.Mesh(dim=dimension)
    mesh.AddPoints(np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - dimension)))))
    mesh.AddElements(dim=dimension, index=mesh.AddRegion("sea", dim=dimension), data=cells.astype(np.int32), base=0)
    for facets in boundaries:
        coast = mesh.AddRegion("coast", dim=dimension - 1)
        mesh.AddElements(dim=dimension - 1, index=coast, data=facets.astype(np.int32), base=0)
    return ng.Mesh(mesh)


def _prisms(base: fl.Mesh, fractions: np.ndarray, depth: np.ndarray) -> Any:
    count, layers = len(base.points), len(fractions) - 1
    points = np.concatenate([np.c_[base.points, (fraction - 1) * depth] for fraction in fractions])
    bottoms = base.triangles[:, None] + count * np.arange(layers)[:, None]
    coast = np.stack(base.topology.face_vertices(base.topology.cells), -1)[base.topology.partner < 0]
    walls = np.c_[coast, coast[:, ::-1] + count] + count * np.arange(layers)[:, None, None]
    lids = np.r_[base.triangles[:, ::-1], base.triangles + count * layers]
    return _mesh(points, np.concatenate([bottoms, bottoms + count], 2).reshape(-1, 6), walls.reshape(-1, 4), lids)


def _from_nodes(space: Any, corners: list[tuple[float, ...]]) -> Any:
    """The matrix that turns values at each cell's corners into NGSolve's coefficients."""
    cells = [ng.ElementId(ng.VOL, number) for number in range(space.mesh.ne)]
    shapes = np.array([[list(element.CalcShape(*at)) for at in corners] for element in map(space.GetFE, cells)])
    rows = np.array([space.GetDofNrs(cell) for cell in cells])[:, :, None]
    columns = np.arange(rows.size).reshape(len(cells), 1, -1)
    rows, columns = np.broadcast_arrays(rows, columns)
    return sparse.csr_matrix((np.linalg.inv(shapes).ravel(), (rows.ravel(), columns.ravel())))


def _edge_penalty(mesh: Any, areas: np.ndarray) -> Any:
    """The penalty between triangles or columns. On such a facet, mesh_size is twice the area over the edge's length."""
    area = ng.GridFunction(ng.L2(mesh, order=0))
    area.vec.FV().NumPy()[:] = areas
    return 4 * PENALTY * area / (ng.specialcf.mesh_size * (area + area.Other()))


def _compiled(integrand: Any) -> Any:
    return integrand.Compile(realcompile=bool(shutil.which("g++")), wait=True)


def penalty_matrix(base: fl.Mesh) -> tuple[Callable[[], object], Any]:
    """What assembles the matrix again, and the matrix in formlang's numbering."""
    mesh = _mesh(base.points, base.triangles)
    space = ng.L2(mesh, order=1, dgjumps=True)
    (u, v), n = space.TnT(), ng.specialcf.normal(2)
    penalty = _edge_penalty(mesh, base.geometry.areas)
    jump_u, jump_v = u - u.Other(), v - v.Other()
    flux_u, flux_v = (0.5 * n * (ng.grad(w) + ng.grad(w.Other())) for w in (u, v))
    form = ng.BilinearForm(space)
    form += _compiled(ng.grad(u) * ng.grad(v)) * ng.dx
    form += _compiled(penalty * jump_u * jump_v - flux_u * jump_v - flux_v * jump_u) * ng.dx(skeleton=True)
    form.Assemble()
    change = _from_nodes(space, [(1, 0, 0), (0, 1, 0), (0, 0, 0)])
    return form.Assemble, change.T @ sparse.csr_matrix(tuple(map(np.array, form.mat.CSR()))) @ change


def prism_residual(c: fl.Function, u: fl.Function) -> tuple[Callable[[], object], np.ndarray]:
    """What evaluates the residual of these fields, and that residual in formlang's numbering."""
    base, layers = c.mesh.base, c.mesh.layers
    mesh = _prisms(base, c.mesh.fractions, depth := c.mesh.depth.values)
    space = ng.L2(mesh, order=1, dgjumps=True)
    # formlang counts (triangle, corner, layer, level), and NGSolve's prism (level, corner).
    order = np.arange(c.values.size).reshape(-1, 3, layers, 2).transpose(0, 2, 3, 1).ravel()
    change = _from_nodes(space, [(x, y, z) for z in (0, 1) for x, y in ((1, 0), (0, 1), (0, 0))])
    tracer, *flow = fields = [ng.GridFunction(space) for _ in range(4)]
    for field, values in zip(fields, [c.values, *u.values.T]):
        field.vec.FV().NumPy()[:] = change @ values[order]

    thickness = ng.GridFunction(ng.H1(mesh, order=1))
    thickness.vec.FV().NumPy()[:] = np.tile(depth / layers, layers + 1)
    (w, v), n = space.TnT(), ng.specialcf.normal(3)
    kappa = ng.CF(tuple(np.diag([HORIZONTAL_DIFFUSIVITY] * 2 + [VERTICAL_DIFFUSIVITY]).ravel()), dims=(3, 3))
    velocity, conormal, upward = ng.CF(tuple(flow)), kappa * n, ng.Norm(n[2])
    un = 0.5 * n * (velocity + ng.CF(tuple(component.Other() for component in flow)))
    lateral = _edge_penalty(mesh, np.repeat(base.geometry.areas, layers))
    penalty = ng.IfPos(upward - 0.5, PENALTY / (upward * thickness), lateral) * (conormal * n)
    jump_w, jump_v = w - w.Other(), v - v.Other()
    flux_w, flux_v = (0.5 * conormal * (ng.grad(a) + ng.grad(a.Other())) for a in (w, v))
    faces = (un * ng.IfPos(un, w, w.Other()) - flux_w + penalty * jump_w) * jump_v - flux_v * jump_w
    form = ng.BilinearForm(space, nonassemble=True)
    form += _compiled((kappa * ng.grad(w) - w * velocity) * ng.grad(v)) * ng.dx(intrules=_RULES)
    form += _compiled(faces) * ng.dx(skeleton=True, intrules=_RULES)
    result, answer = tracer.vec.CreateVector(), np.empty(len(order))
    form.Apply(tracer.vec, result)
    answer[order] = change.T @ result.FV().NumPy()
    return lambda: form.Apply(tracer.vec, result), answer


def _square(side: int) -> Any:
    square = rectangle(side, side, 1, 1, (0, 0), None)
    return _mesh(square["points"], square["triangles"], np.concatenate(list(square["boundary"].values())))


def _solved(space: Any, matrix: Any, load: Any) -> Any:
    a, f, found = (
        ng.BilinearForm(matrix, symmetric=True).Assemble(),
        ng.LinearForm(load).Assemble(),
        ng.GridFunction(space),
    )
    found.vec.data = a.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * f.vec
    return found


def poisson(side: int) -> Run:
    space = ng.H1(mesh := _square(side), order=1, dirichlet="coast")
    u, v = space.TnT()
    found = _solved(space, ng.grad(u) * ng.grad(v) * ng.dx, v * ng.dx)
    return lambda points: found(mesh(*points.T.copy())).ravel(), None


def _stokes(mesh: Any, *height: float) -> Run:
    space = ng.VectorH1(mesh, order=2, dirichlet="coast") * ng.H1(mesh, order=1)
    (u, p), (v, q) = space.TnT()
    matrix = ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - p * ng.div(v) - q * ng.div(u) - 1e-9 * p * q
    found = _solved(space, matrix * ng.dx(bonus_intorder=2 * len(height)), ng.y * v[0] * ng.dx).components[0]
    return lambda points: [found(mesh(*point, *height))[0] for point in points], None


def stokes(side: int) -> Run:
    return _stokes(_square(side))


def stokes_on_prisms(side: int) -> Run:
    base = fl.rectangle_mesh(side, side, 1, 1)
    return _stokes(_prisms(base, np.linspace(0, 1, side + 1), np.ones(len(base.points))), HEIGHT)


def advection(element: str, side: int) -> Run:
    mesh, flow, jumps = _square(side), ng.CF(FLOW), element == "P1NC"
    space = ng.FESpace("nonconforming", mesh, dgjumps=True) if jumps else ng.H1(mesh, order=int(element[1]))
    (c, v), un = space.TnT(), flow * ng.specialcf.normal(2)
    terms = c * flow * ng.grad(v) * ng.dx
    if jumps:
        terms += -un * ng.IfPos(un, c, c.Other()) * (v - v.Other()) * ng.dx(skeleton=True)
    matrix, found = ng.BilinearForm(terms).Assemble().mat, ng.GridFunction(space)
    inverse = ng.BilinearForm(c * v * ng.dx, symmetric=True).Assemble().mat.Inverse(inverse="sparsecholesky")
    found.vec.data = inverse * ng.LinearForm(ng.x * ng.y * (1 - ng.x) * v * ng.dx(bonus_intorder=4)).Assemble().vec
    given, result = found.vec.CreateVector(), found.vec.CreateVector()

    def rate(values: np.ndarray) -> np.ndarray:
        given.FV().NumPy()[:] = values
        result.data = inverse @ matrix * given
        return result.FV().NumPy()

    return lambda points: found(mesh(*points.T.copy())).ravel(), stepped(rate, found.vec.FV().NumPy(), side)
