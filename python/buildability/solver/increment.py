"""One updated Lagrangian step as a function of its displacement: the body of Algorithm 2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from buildability.arrays import Floats
from buildability.material.interface import Backend, IntegrationFailure, Update
from buildability.solver.state import GRAVITY, State
from buildability.solver.system import PrintedSystem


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
    """χ of each printed cell, as a column: the share of it that has been deposited."""
    mesh, cells = system.body.mesh, system.cells
    return np.minimum((progress - mesh.first_layer[cells]) / mesh.layer_count[cells], 1)[:, None]


def cell_ages(system: PrintedSystem, progress: float) -> Floats:
    mesh, cells = system.body.mesh, system.cells
    return mesh.schedule.mean_age(progress, mesh.first_layer[cells], mesh.layer_count[cells])


def by_cell(values: Floats, cells: int) -> Floats:
    """A row per cell. A rank may have no printed cell."""
    return values.reshape(cells, values.size // cells if cells else 1)


class Increment:
    """Equilibrium is written on the mesh at the start of the step, as in the paper."""

    def __init__(
        self, system: PrintedSystem, law: Backend, density: float, start: State, progress: float
    ) -> None:
        self.system, self.law, self.start, self.progress = system, law, start, progress
        body, cells = system.body, len(system.cells)
        self._element = body.element
        self._coordinates = body.move_to(start.displacement)
        self._chi = activation(system, progress)
        age = cell_ages(system, progress)
        elapsed = np.maximum(age - cell_ages(system, start.progress), 0)
        self._age, self._elapsed = np.repeat([age, elapsed], self._element.points, axis=1)

        born = ((0, cells - len(start.stress)), (0, 0), (0, 0))
        self._stress = np.pad(start.stress, born).reshape(-1, 6)
        self._internal = np.pad(start.internal, born).reshape(len(self._stress), law.state_size)

        self._loads = np.zeros((cells, 6 * self._element.points + 1))
        weight = density * GRAVITY * body.mesh.weight_factor[system.cells]
        self._loads[:, -1] = self._chi[:, 0] * weight
        self._weight_norm = system.norm(system.residual(self._loads))

    def continued(self) -> Floats:
        """The unknowns if the print went on moving as in the step before."""
        return self.system.from_nodes(self.start.rate) * (self.progress - self.start.progress)

    def evaluate(self, unknowns: Floats, with_tangent: bool = False) -> Trial:
        """Raises InvertedCell or IntegrationFailure, on all ranks alike."""
        system = self.system
        strain, half_rotation, inverted = self._kinematics(unknowns)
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
        np.multiply(self._chi, by_cell(update.stress, len(self._chi)), out=self._loads[:, :-1])
        residual = system.residual(self._loads)
        error = system.norm(residual) / self._weight_norm
        return Trial(unknowns, strain, half_rotation, update, residual, error)

    def stiffness(self, trial: Trial) -> Any:
        tangent = self._chi * by_cell(self._tangent(trial), len(self._chi))
        return self.system.stiffness(tangent, symmetric=self.law.behaviour.symmetric)

    def accept(self, trial: Trial) -> State:
        """Turns the stress out of the midpoint frame, and advances the mesh."""
        stress, internal = self._turned(trial.half_rotation, *trial.update[:2])
        moved = self.system.body.activation.carry(
            self.system.to_nodes(trial.unknowns), self.progress
        )
        shape = (len(self._chi), self._element.points)
        return State(
            self.progress,
            self.start.displacement + moved,
            moved / (self.progress - self.start.progress),
            stress.reshape(*shape, 6),
            internal.reshape(*shape, self.law.state_size),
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
            strain = self._kinematics(self.continued())[0]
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

    def _kinematics(self, unknowns: Floats) -> tuple[Floats, Floats, int]:
        return self._element.midpoint_kinematics(
            self._coordinates, self.system.at_dofs(unknowns), self.system.cell_dofs
        )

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
