"""One updated Lagrangian step as a function of its displacement: the body of Algorithm 2."""

from dataclasses import dataclass

import numpy as np

from buildability.arrays import Floats
from buildability.case.materials import GRAVITY
from buildability.linalg import mumps
from buildability.linalg.factor import Factor
from buildability.material.interface import Backend, IntegrationFailure, Update
from buildability.mechanics.assembly import assemble
from buildability.mechanics.state import State
from buildability.mechanics.system import PrintedSystem
from buildability.mechanics.tangent import Tangent


class InvertedCell(Exception):
    """The displacement turns a cell inside out."""


@dataclass(frozen=True)
class Trial:
    unknowns: Floats
    strain: Floats
    half_rotation: Floats
    update: Update  # in the midpoint frame
    residual: Floats
    error: float  # the residual's norm over the weight's


def activation(system: PrintedSystem, progress: float) -> Floats:
    """χ of each cell: the share of it that has been deposited."""
    mesh, cells = system.body.mesh, system.cells
    return np.minimum((progress - mesh.first_layer[cells]) / mesh.layer_count[cells], 1)


def cell_ages(system: PrintedSystem, progress: float) -> Floats:
    mesh, cells = system.body.mesh, system.cells
    return mesh.schedule.mean_age(progress, mesh.first_layer[cells], mesh.layer_count[cells])


def point_ages(system: PrintedSystem, progress: float) -> Floats:
    """(cells, points). A cell that spans several layers is older at its bottom."""
    mesh, cells = system.body.mesh, system.cells
    spread = mesh.schedule.age_spread(progress, mesh.first_layer[cells], mesh.layer_count[cells])
    heights = system.body.element.gauss_points[:, 2] - 0.5
    return np.maximum(cell_ages(system, progress)[:, None] - np.outer(spread, heights), 0)


def by_cell(values: Floats, cells: int) -> Floats:
    """A row per cell. A rank may have no printed cell."""
    return values.reshape(cells, values.size // cells if cells else 1)


class Increment:
    """In the paper, equilibrium is written on the mesh at the start of the step.

    The weight then follows a movement one step late, which flatters a print that leans. With
    `ahead`, it is written on the mesh at the end: that share of the movement is the unknown one,
    and the rest is predicted from the step before.
    """

    def __init__(
        self,
        system: PrintedSystem,
        law: Backend,
        density: float,
        start: State,
        progress: float,
        ahead: float = 0.0,
    ) -> None:
        self.system, self.law, self.start, self.progress = system, law, start, progress
        body, self.ahead = system.body, ahead
        self._element = body.element
        self._coordinates = self._base = body.coordinates(start.displacement)
        if ahead:
            self._base = self._base + (1 - ahead) * system.at_dofs(self.continued())
        body.move_to(self._base)

        def so_far(rows: Floats) -> Floats:
            """With zeros for the cells that are born in this step."""
            born = np.zeros((system.rows.stop - len(rows), *rows.shape[1:]))
            return np.concatenate([rows[system.rows], born])

        self._chi, self._ages = activation(system, progress), cell_ages(system, progress)
        self._age = point_ages(system, progress).ravel()
        self._elapsed = np.maximum(self._ages - so_far(start.ages), 0).repeat(self._element.points)
        self._stress = so_far(start.stress).reshape(-1, 6)
        self._internal = so_far(start.internal).reshape(len(self._stress), law.state_size)
        self._springs = system.springs.stiffness(law, progress)

        self._loads = np.zeros((len(system.cells), 6 * self._element.points + 1))
        self._loads[:, -1] = self._chi * density * GRAVITY * body.mesh.weight_factor[system.cells]
        self._weight_norm = system.norm(system.residual(self._loads))

    def continued(self) -> Floats:
        """The unknowns if the print went on moving as in the step before."""
        return self.system.from_nodes(self.start.rate) * (self.progress - self.start.progress)

    def evaluate(self, unknowns: Floats, with_tangent: bool = False) -> Trial:
        """Raises InvertedCell or IntegrationFailure, on all ranks alike."""
        system, movement = self.system, self.system.at_dofs(unknowns)
        strain, half_rotation, inverted = self._kinematics(movement)
        if system.body.total(inverted):
            raise InvertedCell
        stress, internal = self._turned(half_rotation, self._stress, self._internal)
        failure = ""
        try:
            update = self.law.integrate(
                stress, internal, strain, self._age, self._elapsed, with_tangent
            )
        except IntegrationFailure as cause:
            failure = str(cause)
        if failure := max(system.body.comm.allgather(failure)):
            raise IntegrationFailure(failure)
        stress = update.stress
        if self.ahead:
            system.body.move_to(self._base + self.ahead * movement)
            stress = self._element.rotate(half_rotation, stress)
        np.multiply(self._chi[:, None], by_cell(stress, len(self._chi)), out=self._loads[:, :-1])
        residual = system.residual(self._loads) + system.springs.residual(self._ties(unknowns))
        error = system.norm(residual) / self._weight_norm
        return Trial(unknowns, strain, half_rotation, update, residual, error)

    def factorise(self, trial: Trial) -> Factor | mumps.Factors | None:
        """The residual's derivative, nearly. None if that is singular, or past a crossing."""
        system, moduli = self.system, self._tangent(trial)
        coordinates = self._base + self.ahead * system.at_dofs(trial.unknowns)
        if not system.body.total(int(not self.law.symmetric)):
            stress = trial.update.stress
            tangent = Tangent(system, coordinates, moduli, stress, self._chi, self._springs)
            return tangent.factorise(self.ahead)
        system.body.move_to(coordinates)
        moduli = self._chi[:, None] * by_cell(moduli, len(self._chi))
        return mumps.factorise(assemble(system, moduli, self._springs))

    def accept(self, trial: Trial) -> State:
        """Turns the stress out of the midpoint frame, and advances the mesh."""
        system, start = self.system, self.start
        stress, internal = self._turned(trial.half_rotation, *trial.update[:2])
        moved = system.body.activation.carry(system.to_nodes(trial.unknowns), self.progress)
        shape = (len(self._chi), self._element.points)

        def with_frozen(earlier: Floats, rows: Floats) -> Floats:
            return np.concatenate([earlier[: system.rows.start], rows])

        return State(
            self.progress,
            start.displacement + moved,
            moved / (self.progress - start.progress),
            self._ties(trial.unknowns),
            with_frozen(start.ages, self._ages),
            with_frozen(start.stress, stress.reshape(*shape, 6)),
            with_frozen(start.internal, internal.reshape(*shape, self.law.state_size)),
            self._tangent(trial).reshape(*shape, 6, 6),
        )

    def first_yield(self, trial: Trial) -> float | None:
        """The progress at which the first point yields, if one does, in a step from elasticity."""
        column = self.law.hardening_column
        if column is None:
            return None
        rows = np.flatnonzero(trial.update.state[:, column] > 0)
        # The step's own strain is partly plastic. The step before gives the elastic one.
        strain = trial.strain
        if self.start.progress and self.system.body.total(len(rows)):
            strain = self._kinematics(self.system.at_dofs(self.continued()))[0]
        elastic, plastic = 0.0, 1.0 if len(rows) else np.inf
        for _ in range(8 if len(rows) else 0):
            share = (elastic + plastic) / 2
            elapsed = share * self._elapsed[rows]
            age = self._age[rows] - self._elapsed[rows] + elapsed
            try:
                update = self.law.integrate(
                    self._stress[rows],
                    self._internal[rows],
                    share * strain[rows],
                    age,
                    elapsed,
                    False,
                )
            except IntegrationFailure:
                break
            yielded = update.state[:, column] > 0
            if yielded.any():
                plastic, rows = share, rows[yielded]
            else:
                elastic = share
        share = min(self.system.body.comm.allgather(plastic))
        start = self.start.progress
        return start + share * (self.progress - start) if share <= 1 else None

    def _ties(self, unknowns: Floats) -> Floats:
        return self.start.tie_forces + self._springs * self.system.springs.gaps(unknowns)

    def _kinematics(self, movement: Floats) -> tuple[Floats, Floats, int]:
        return self._element.midpoint_kinematics(self._coordinates, movement, self.system.cell_dofs)

    def _tangent(self, trial: Trial) -> Floats:
        tangent = trial.update.tangent
        if tangent is None:
            tangent = self.evaluate(trial.unknowns, with_tangent=True).update.tangent
        assert tangent is not None
        return tangent

    def _turned(self, rotation: Floats, stress: Floats, internal: Floats) -> tuple[Floats, Floats]:
        if self.law.tensor_columns:
            internal = internal.copy()
        for column in self.law.tensor_columns:
            tensor = slice(column, column + 6)
            internal[:, tensor] = self._element.rotate(rotation, internal[:, tensor])
        return self._element.rotate(rotation, stress), internal
