"""One print, advanced step by step until it has a verdict. It writes no file."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from buildability import machine
from buildability.analysis.cautions import on_ratcheting, on_terms
from buildability.analysis.conclusion import conclude
from buildability.analysis.frames import is_due, with_frame
from buildability.analysis.imperfection import with_imperfection
from buildability.assessment.ladder import MeshSequence
from buildability.case.load import Case, printed_mix
from buildability.errors import AnalysisError, InputError
from buildability.geometry.build import Mesher
from buildability.geometry.mesh import PrintMesh
from buildability.linalg.fenics import MPI
from buildability.material.backends import open_backend
from buildability.mechanics.balance import Balance
from buildability.mechanics.body import Body
from buildability.mechanics.equilibrium import LimitPoint, NoEquilibrium
from buildability.mechanics.model import Model
from buildability.results.checkpoint import Checkpoint
from buildability.results.result import Frame, Result, shared_result
from buildability.solver.control import ALONG_A_LAYER, AdaptiveIncrements, FixedIncrements
from buildability.solver.history import Limits, Progress, Step
from buildability.solver.loop import Stepper
from buildability.solver.recorder import Recorder
from buildability.solver.sharing import gathered, split
from buildability.solver.timeline import AlongThePath, LayerByLayer, Papers, Timeline
from buildability.verdict.indicators import Indicators, closed_form, crossings, first_failure

if TYPE_CHECKING:
    from buildability.mechanics.terms import Term


class Simulation:
    """Every method must be called on all ranks of `comm`."""

    def __init__(
        self,
        case: Case,
        mesh: PrintMesh | None,
        comm: Any,
        refinement: float | None = None,
        terms: "Sequence[Term]" = (),
    ) -> None:
        """Only the first rank gives the mesh. `refinement` is its own, if not the case's."""
        if mesh and case.solver.activation == "path":
            mesh = mesh.with_passing()
        threads, settings, mix = machine.thread_count(), case.solver, printed_mix(case)
        law = open_backend(mix.as_behaviour(), settings.backend, threads)
        self._refinement = refinement or case.mesh.refinement
        body = Body(mesh, comm, threads)
        self.case, self.mesh = case, body.mesh
        self.limits = Limits.of(body.mesh, settings.deformation_limit)
        if terms or settings.assembly == "ufl" or comm.size > 1:
            body.use_ufl(terms)
        # Creep has its own pace, which the paper's steps do not follow.
        self._is_papers = bool(settings.steps_per_layer) and not law.creeps
        self._is_papers &= settings.activation != "path"
        self.model = Model(body, law, mix.density, self._is_papers)
        self._recorder = Recorder(
            self.model,
            self.limits,
            mix.mobilisation,
            Balance(mesh) if mesh and not case.geometry.anchored else None,
            not self._is_papers,
            settings.record_eigenvalues,
        )
        self._stepper = self._new_stepper()
        self.progress = Progress(self.model.empty_bed())
        self._frames: list[Frame] = []
        self._stopped: Indicators = {}
        self._notes: list[str] = []
        self._weakest: Progress | None = None

    def _new_stepper(self) -> Stepper:
        settings, model = self.case.solver, self.model
        times = model.body, self.case.printing.hold, model.law.creeps

        def control(timeline: Timeline, least: int) -> FixedIncrements:
            count = math.ceil(self._refinement * (settings.steps_per_layer or least))
            if self._is_papers:
                return FixedIncrements(Papers(*times), count)
            # On a mesh that is coarser than the case's own, the increments may err as its cells do.
            slack = max(self.case.mesh.refinement / self._refinement, 1) ** 2
            return AdaptiveIncrements(timeline, self.limits, self._refinement, count, slack)

        along = control(AlongThePath(*times), ALONG_A_LAYER)
        # No bound covers a span of layers under a script's terms.
        at_once = control(LayerByLayer(*times), least=int(bool(model.body.terms)))
        usual = along if settings.activation == "path" else at_once
        return Stepper(model, self._recorder, usual, along)

    def run(self) -> Iterator[Step]:
        """Yields each step. Raises AnalysisError where the method itself fails."""
        carry_on = self.case.solver.continue_past_failure
        failed = self.has_failed
        if failed and not carry_on:
            return
        try:
            with closing(self._stepper.run(self.progress)) as steps:
                for self.progress in steps:
                    failed_before, failed = failed, self.has_failed
                    self._keep_if_weakest()
                    if failed != failed_before or self._wants_frame():
                        self._frames = with_frame(self._frames, self.progress, self._recorder)
                    yield self.progress.history[-1]
                    if failed and not carry_on:
                        return
        except NoEquilibrium as stop:
            # It is the first layer that fails, not the empty bed.
            layer = self.progress.state.layer or self._stepper.usual.shortest
            self._stopped = {"detector" if isinstance(stop, LimitPoint) else "divergence": layer}
        except AnalysisError as error:
            if not failed:
                raise
            self._notes.append(f"After the failure, the run could not carry on: {error}.")

    def settled(self) -> Iterator[Progress]:
        """The same run, without the part of a layer that is then laid again behind the nozzle."""
        held: list[Progress] = []
        for _ in self.run():
            now = self.progress
            # Each step's history holds those of the steps that led to it.
            held = [*(each for each in held if _leads_to(each, now)), now]
            if not self._stepper.may_go_back(now):
                yield from held
                held = []
        yield from held

    def fails(self, progress: Progress) -> bool:
        return self._recorder.has_failed(progress)

    def finish(self) -> Result:
        for _ in self.run():
            pass
        return self.result()

    def result(self, notes: Sequence[str] = ()) -> Result:
        """Partial, unless the run has reached a verdict."""
        progress, law, body = self.progress, self.model.law, self.model.body
        frames = with_frame(self._frames, progress, self._recorder) if progress.history else []
        self.model.release()
        notes = [*notes, *self._notes, *law.warnings, *on_ratcheting(progress)]
        if terms := body.terms:
            has_waits = bool(self.case.printing.hold or self.mesh.schedule.has_waits)
            notes += on_terms(terms.names, terms.depends_on_time and has_waits > law.creeps)
        is_over = not self._stepper.control(progress).timeline.event_after(progress.state.moment)
        found = progress.history, frames, self._indicators(), is_over
        result = shared_result(
            lambda: conclude(self.case, self.mesh, law.name, *found, notes), body.comm
        )
        return self._with_modes(result) if self._weakest and result.outcome != "partial" else result

    def _keep_if_weakest(self) -> None:
        """The modes are those of the state that stands with the lowest load factor."""
        if self.case.solver.modes and self.progress.history and not self.has_failed:
            known = [self.progress, *([self._weakest] if self._weakest else [])]
            self._weakest = min(known, key=lambda each: each.history[-1].load_factor or math.inf)

    def _with_modes(self, result: Result) -> Result:
        assert self._weakest and self.case.solver.modes
        state = self._weakest.state
        found = self.model.check(state).modes(state.layer, self.case.solver.modes)
        self.model.release()
        listed = [{"layer": float(state.layer), "load_factor": value} for value, _ in found]
        shapes = np.array([shape for _, shape in found], np.float32)
        return replace(result, modes=listed, _mode_shapes=shapes)

    def checkpoint(self) -> Checkpoint:
        """That of the first rank is whole."""
        whole = gathered(self._stepper.before_sway or self.progress, self.model.body)
        frames = [frame for frame in self._frames if frame.layer <= whole.state.layer]
        return Checkpoint(self.mesh, whole, frames, terms=self._terms_digest)

    @property
    def _terms_digest(self) -> str | None:
        return self.model.body.terms.digest if self.model.body.terms else None

    def restore(self, checkpoint: Checkpoint | None) -> None:
        """Only the first rank gives it."""
        if self.model.body.first(lambda: checkpoint and checkpoint.terms) != self._terms_digest:
            raise InputError(
                "the checkpoint was made with other terms. Give the same ones, with the same "
                "values, or run without resume to start again"
            )
        self.progress = split(checkpoint.progress if checkpoint else None, self.model.body)
        self._frames = list(checkpoint.frames) if checkpoint else []
        self._keep_if_weakest()

    def _indicators(self) -> Indicators:
        return crossings(self.progress.history, self.limits) | {
            "divergence": None,
            **self._stopped,
            "first_yield": self.progress.first_yield,
            "closed_form": closed_form(self.case),
        }

    @property
    def has_failed(self) -> bool:
        return first_failure(self._indicators()) is not None

    def _wants_frame(self) -> bool:
        reached = self.progress.state.layer, self.mesh.schedule.layers
        return self.model.body.first(lambda: is_due(self._frames, *reached))


def _leads_to(earlier: Progress, later: Progress) -> bool:
    steps = [[(step.layer, step.sideways) for step in each.history] for each in (earlier, later)]
    return steps[0] == steps[1][: len(steps[0])]


def begin(
    case: Case,
    mesh: PrintMesh | None,
    comm: Any,
    refinement: float | None = None,
    terms: "Sequence[Term]" = (),
    poll: Callable[[], None] = lambda: None,
    is_resumed: bool = False,
) -> Simulation:
    """On this mesh with the case's imperfection, which that of a checkpoint has already."""

    def on(case: Case, mesh: PrintMesh | None) -> Simulation:
        simulation = Simulation(case, mesh, comm, refinement, terms)
        simulation.model.poll = poll
        return simulation

    if is_resumed:
        return on(case, mesh)
    return on(case, with_imperfection(case, mesh, lambda each: on(each, mesh).finish()))


def run_alone(case: Case, mesher: Mesher) -> Result:
    """In this process and on this rank only, as one of many runs."""
    meshes, alone = MeshSequence(case, mesher, is_one_of_many=True), MPI.COMM_SELF
    meshes.start()
    return meshes.run(lambda turn: begin(case, meshes.mesh, alone, turn.refinement).finish(), alone)
