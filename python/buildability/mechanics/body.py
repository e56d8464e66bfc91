"""The whole scheduled print as a dolfinx mesh, shared out among the ranks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from buildability.arrays import Floats, Integers
from buildability.geometry.mesh import PrintMesh, shape_values
from buildability.linalg.fenics import MPI, basix, dolfinx
from buildability.linalg.ordering import elimination_keys
from buildability.material.interface import IntegrationFailure
from buildability.mechanics.activation import Activation
from buildability.mechanics.element import Element
from buildability.toolpath.passes import Passes

if TYPE_CHECKING:
    from buildability.mechanics.compiled import WeakForm
    from buildability.mechanics.terms import Term, UserTerms

_FACES = np.array(basix.topology(basix.CellType.hexahedron)[2])


class Body:
    """Nodal fields are whole on every rank, in the PrintMesh's numbering.

    Fields at integration points are split: each rank keeps its own cells, in order of birth,
    so the printed ones always come first.
    """

    weak_form: "WeakForm | None" = None  # in the place of the kernels
    terms: "UserTerms | None" = None

    def __init__(self, mesh: PrintMesh, comm: Any, threads: int = 1) -> None:
        self.mesh, self.comm, self.threads = mesh, comm, threads
        self.element = Element(mesh.cells.shape[1], threads)
        self.activation = Activation(mesh)
        self._keys: dict[range, Integers] = {}
        self.domain = self._distribute()
        self.space = dolfinx.fem.functionspace(self.domain, self.element.ufl)

        original = np.asarray(self.domain.topology.original_cell_index)
        self.local_cells = np.lexsort((original, mesh.first_layer[original])).astype(np.int32)
        self.cells = original[self.local_cells]  # in the PrintMesh's numbering
        self.cell_dofs = self.space.dofmap.list[self.local_cells]
        self.index_map = self.space.dofmap.index_map
        self.dof_nodes = np.empty(self.index_map.size_local + self.index_map.num_ghosts, int)
        self.dof_nodes[self.cell_dofs] = mesh.cells[self.cells][:, self.element.from_tensor_order]
        dofs = np.empty(len(mesh.nodes), int)
        dofs[self.dof_nodes] = np.arange(len(self.dof_nodes))
        self._geometry_dofs = dofs[self.domain.geometry.input_global_indices]

    def use_ufl(self, terms: "Sequence[Term]" = ()) -> None:
        """Only then is UFL's compiler loaded, which takes a while."""
        from buildability.mechanics.compiled import WeakForm
        from buildability.mechanics.terms import UserTerms

        self.weak_form, self.terms = WeakForm(self), UserTerms(self, terms) if terms else None

    def face_numbers(self, cells: Integers) -> Integers:
        """Six for each of these rows of nodes, in Basix's order. Neighbours share one."""
        corners = np.sort(cells[:, self.element.from_tensor_order[_FACES]], axis=2)
        return np.unique(corners.reshape(-1, 4), axis=0, return_inverse=True)[1].reshape(-1, 6)

    def outer_faces(self, layer: float) -> Integers:
        """Those of this rank's printed cells that meet no other: a local cell and its face."""
        printed = np.flatnonzero(self.mesh.first_layer < layer)
        numbers = self.face_numbers(self.mesh.cells[printed])
        is_outer = np.zeros((len(self.mesh.cells), len(_FACES)), bool)
        is_outer[printed] = np.bincount(numbers.ravel())[numbers] == 1
        rows, faces = np.nonzero(is_outer[self.cells])
        return np.column_stack([self.local_cells[rows], faces])

    def _distribute(self) -> Any:
        mesh, root = self.mesh, self.comm.rank == 0
        cells = mesh.cells[: None if root else 0, self.element.from_tensor_order]
        nodes = mesh.nodes[: None if root else 0]
        partitioner = None
        if self.comm.size > 1:
            centres = mesh.nodes[mesh.cells].mean(axis=1)[:, :2]
            ranks = partition(centres, self.comm.size)[: len(cells), None].astype(np.int32)

            def partitioner(*_: object) -> Any:
                return dolfinx.graph.adjacencylist(ranks)._cpp_object

        return dolfinx.mesh.create_mesh(self.comm, cells, self.element.ufl, nodes, partitioner)

    def elimination_keys(self, layers: range) -> Integers:
        """The best cuts through a low print are not those through a tall one."""
        # Rounded outwards, so that a few steps share one order.
        grain = 2 ** max((len(layers) // 3).bit_length() - 1, 0)
        layers = range(layers.start // grain * grain, -(-layers.stop // grain) * grain)
        if layers not in self._keys:
            self._keys = {layers: elimination_keys(self.mesh, layers)}
        return self._keys[layers]

    @cached_property
    def bead_widths(self) -> Floats:
        """At each node: that of the narrowest bead that it belongs to."""
        mesh, widths = self.mesh, np.full(len(self.mesh.nodes), np.inf)
        own = mesh.bead_width if mesh.bead_widths is None else mesh.bead_widths[:, None]
        np.minimum.at(widths, mesh.cells, own)
        return widths

    @cached_property
    def passes(self) -> Passes:
        """Of the nozzle, at the integration points."""
        mesh, shapes = self.mesh, shape_values(self.element.nodes, self.element.gauss_points)
        return mesh.passes(shapes @ mesh.nodes[mesh.cells[self.cells], :2])

    @cached_property
    def laid_at(self) -> Floats:
        """The progress at which each point is laid. A cell may hold several layers."""
        first, count = self.mesh.first_layer[self.cells], self.mesh.layer_count[self.cells]
        layers = first[:, None] + np.outer(count, self.element.gauss_points[:, 2]).astype(int)
        laid_at = np.zeros(layers.shape)
        for layer in np.unique(layers).tolist():
            cells = np.flatnonzero((first <= layer) & (layer < first + count))
            laid_at[cells] += (layers[cells] == layer) * self.passes(layer, cells)
        return laid_at

    def released_at(self, layer: int, cells: Integers) -> Floats:
        """The progress at which the nozzle leaves this layer's bead at its cells' points.

        It carries the end of a span until it reaches the far side.
        """
        mesh, passed = self.mesh, self.passes(layer, cells)
        if not mesh.ties:
            return passed
        followers = mesh.ties.followers[mesh.ties.unsupported(mesh.nodes, mesh.bead_width)]
        clear = passed[np.isin(mesh.cells[self.cells[cells]], followers).any(axis=1)]
        starts, ends = (
            np.sort(np.concatenate(self.comm.allgather(each)))
            for each in (clear.min(axis=1), clear.max(axis=1))
        )
        # The bead's whole width is carried wherever a part of it is clear.
        middles = passed.mean(axis=1)
        spans = np.searchsorted(starts, middles, "right") > np.searchsorted(ends, middles)
        held = np.concatenate(self.comm.allgather(passed[~spans].max(axis=1)))
        landings = np.union1d(held, layer + 1)
        return np.where(spans[:, None], landings[np.searchsorted(landings, passed)], passed)

    @cached_property
    def noise(self) -> Floats:
        """A random nodal field, the same on any number of ranks."""
        return np.random.default_rng(0).normal(size=self.mesh.nodes.shape)

    def coordinates(self, displacement: Floats) -> Floats:
        """Of the displaced mesh, by local degree of freedom."""
        return (self.mesh.nodes + displacement).take(self.dof_nodes, axis=0)

    def move_to(self, coordinates: Floats) -> None:
        """Updates the mesh on which forms are assembled."""
        self.domain.geometry.x[:] = coordinates.take(self._geometry_dofs, axis=0)

    def total(self, value: Any) -> Any:
        """The sum over all ranks."""
        return self.comm.allreduce(value) if self.comm.size > 1 else value

    @contextmanager
    def failing_together(self) -> Iterator[None]:
        """Where the law fails on one rank, it does on all."""
        failure = ""
        try:
            yield
        except IntegrationFailure as cause:
            failure = str(cause)
        if failure := max(self.comm.allgather(failure)):
            raise IntegrationFailure(failure)

    def largest(self, values: Floats) -> float:
        """Of values that are not negative, over all ranks."""
        return float(self.comm.allreduce(float(values.max(initial=0)), op=MPI.MAX))

    def gather_cells(self, rows: Floats) -> Floats:
        """On every rank: the rows of all printed cells, in the PrintMesh's order."""
        pieces = self.comm.allgather((self.cells[: len(rows)], rows))
        cells, values = (np.concatenate(arrays) for arrays in zip(*pieces))
        return values[np.argsort(cells)]

    def own_cells(self, rows: Floats, progress: float) -> Floats:
        """The inverse of `gather_cells`."""
        printed = self.mesh.first_layer < progress
        return rows[(np.cumsum(printed) - 1)[self.cells[printed[self.cells]]]]


def partition(centres: Floats, ranks: int) -> Integers:
    """Each cell's rank, by cuts in plan only, so that every rank has work from the first layer."""
    owner = np.zeros(len(centres), int)
    if ranks > 1 and len(centres):
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        half = ranks // 2
        near, far = np.split(order, [len(order) * half // ranks])
        owner[near] = partition(centres[near], half)
        owner[far] = half + partition(centres[far], ranks - half)
    return owner
