"""One print, advanced step by step until it has a verdict. It writes no file."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from buildability import machine
from buildability.analysis.conclusion import conclude
from buildability.analysis.meshes import FINE, Ladder
from buildability.arrays import MANDEL, Floats, von_mises
from buildability.case.load import Case
from buildability.errors import AnalysisError
from buildability.geometry.build import Mesher
from buildability.geometry.mesh import PrintMesh
from buildability.linalg.fenics import MPI
from buildability.material.backends import open_backend
from buildability.mechanics.body import Body
from buildability.mechanics.equilibrium import NoEquilibrium
from buildability.mechanics.increment import cell_ages
from buildability.results.checkpoint import Checkpoint
from buildability.results.result import Frame, Result
from buildability.stepping.control import AdaptiveSteps, FixedSteps
from buildability.stepping.history import Limits, Step
from buildability.stepping.loop import Printer
from buildability.stepping.progress import Progress
from buildability.stepping.strides import AdaptiveStrides
from buildability.toolpath.schedule import Schedule
from buildability.verdict.indicators import Indicators, closed_form, crossings, first_failure

# Of a run with fixed steps, about this many are kept for viewing.
_MAX_FRAMES = 60


class Simulation:
    """Every method must be called on all ranks of `comm`."""

    def __init__(
        self, case: Case, mesh: PrintMesh, comm: Any, refinement: float | None = None
    ) -> None:
        """`refinement` is the mesh's, if that is not the case's."""
        self.case, self.mesh = case, mesh
        threads, settings, mix = machine.thread_count(), case.solver, case.material
        law = open_backend(mix.as_behaviour(), settings.backend, threads)
        self._refinement = refinement or case.mesh.refinement
        self.limits = Limits.of(mesh, settings.deformation_limit)
        body = Body(mesh, comm, threads)
        self.printer = Printer(
            body, law, mix.density, mix.mobilisation, self._steps(body), settings.record_eigenvalues
        )
        self.progress = self.printer.empty_bed()
        self._frames: list[Frame] = []
        self._divergence: float | None = None
        self._notes: list[str] = []

    def _steps(self, body: Body, stops: Sequence[int] = ()) -> FixedSteps | AdaptiveSteps:
        if count := self.case.solver.steps_per_layer:
            return FixedSteps(body.mesh, math.ceil(count * self._refinement))
        strides = AdaptiveStrides(body, self._refinement, self.case.material)
        return AdaptiveSteps(body.mesh, strides, self.limits, stops)

    def rewind(self, progress: Progress, schedule: Schedule, stop: int) -> None:
        """To go on from there at another pace, with a step that ends at `stop`."""
        body = self.printer.body
        body.mesh = self.mesh = replace(self.mesh, schedule=schedule)
        self.printer.steps = self._steps(body, [stop])
        self.progress = replace(progress, unstable_at=math.inf)
        self._frames, self._divergence = [], None

    def run(self) -> Iterator[Step]:
        """Yields each step. Raises AnalysisError where the method itself fails."""
        carry_on = self.case.solver.continue_past_failure
        failed = self._has_failed()
        if failed and not carry_on:
            return
        try:
            with closing(self.printer.run(self.progress)) as steps:
                for self.progress in steps:
                    failed_before, failed = failed, self._has_failed()
                    if failed != failed_before or self._wants_frame():
                        self._frames.append(self._frame())
                    yield self.progress.history[-1]
                    if failed and not carry_on:
                        return
        except NoEquilibrium:
            # It is the first layer that fails, not the empty bed.
            self._divergence = self.progress.state.progress or self.printer.steps.strides.shortest
        except AnalysisError as error:
            if not failed:
                raise
            self._notes.append(f"After the failure, the run could not carry on: {error}.")

    def finish(self) -> Result:
        for _ in self.run():
            pass
        return self.result()

    def result(self, notes: Sequence[str] = ()) -> Result:
        """Partial, unless the run has reached a verdict."""
        progress, frames = self.progress, self._frames
        if progress.history and not (frames and frames[-1].layer == progress.state.progress):
            frames = [*frames, self._frame()]
        backend, notes = self.printer.law.name, [*notes, *self._notes, *self.printer.law.warnings]
        return conclude(
            self.case, self.mesh, backend, progress.history, frames, self._indicators(), notes
        )

    def checkpoint(self) -> Checkpoint:
        whole = _map_cells(self.progress, self.printer.body.gather_cells)
        return Checkpoint(self.mesh, whole, self._frames)

    def restore(self, checkpoint: Checkpoint) -> None:
        body, reached = self.printer.body, checkpoint.progress.state.progress
        self.progress = _map_cells(checkpoint.progress, lambda rows: body.own_cells(rows, reached))
        self._frames = list(checkpoint.frames)

    def _indicators(self) -> Indicators:
        return crossings(self.progress.history, self.limits) | {
            "divergence": self._divergence,
            "first_yield": self.progress.first_yield,
            "closed_form": closed_form(self.case),
        }

    def _has_failed(self) -> bool:
        return first_failure(self._indicators()) is not None

    def _wants_frame(self) -> bool:
        now, last = self.progress.state.progress, self._frames[-1].layer if self._frames else 0
        spacing = max(1, self.mesh.schedule.layers // _MAX_FRAMES)
        return now // spacing > last // spacing

    def _frame(self) -> Frame:
        printer, state, mode = self.printer, self.progress.state, self.progress.mode
        column, nothing = printer.law.hardening_column, np.zeros(state.stress.shape[:2])
        mobilised = printer.mobilised(state, printer.ages(state))
        mean_stress = printer.body.element.weights @ state.stress / MANDEL
        by_cell = (
            mean_stress[:, [0, 1, 2, 3, 5, 4]],
            von_mises(state.stress).max(axis=1),
            (nothing if column is None else state.internal[..., column]).max(axis=1),
            (nothing if mobilised is None else mobilised).max(axis=1),
            cell_ages(printer.system(state.progress), state.progress),
        )
        by_node = (state.displacement, np.zeros_like(state.displacement) if mode is None else mode)
        arrays: list[Any] = [*by_node, *map(printer.body.gather_cells, by_cell)]
        return Frame(state.progress, *(array.astype(np.float32) for array in arrays))


def _map_cells(progress: Progress, change: Callable[[Floats], Floats]) -> Progress:
    state = progress.state
    ages, stress, internal, tangent = map(
        change, (state.ages, state.stress, state.internal, state.tangent)
    )
    state = replace(state, ages=ages, stress=stress, internal=internal, tangent=tangent)
    return replace(progress, state=state)


def run_alone(
    case: Case, mesher: Mesher, finest: float = FINE, refines_a_fall: bool = True
) -> Result:
    """In this process and on this rank only, as one of many runs."""
    ladder = Ladder(case, mesher, is_one_of_many=True, finest=finest, refines_a_fall=refines_a_fall)
    ladder.start()
    return ladder.climb(lambda mesh, fine: Simulation(case, mesh, MPI.COMM_SELF, fine).finish())
