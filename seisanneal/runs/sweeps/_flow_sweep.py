"""A sweep of the settings of a flow's steps."""

from pathlib import Path

from seisanneal.ensemble._workers import Workers
from seisanneal.io.store._store import open_result
from seisanneal.runs._job import Job
from seisanneal.runs.flows._reuse import check_steps
from seisanneal.runs.flows._settings import FlowSettings, Step
from seisanneal.runs.sweeps._sweep import Sweep
from seisanneal.settings._base import Settings


class FlowSweep(Sweep):
    """Each point is a flow of the swept steps and of those that depend on them.

    The other steps are the same for all points, so they run once, as a flow of their own. A point
    is rated by the last swept step, as a sweep of that step's job alone would rate it.
    """

    _settings: FlowSettings

    @property
    def _rated_job(self) -> Job:
        return self._rated_step(self._settings).declaration

    @property
    def _shown_job(self) -> Job:
        return self._varying(self._settings)[-1].declaration

    def _check(self, settings: Settings) -> None:
        assert isinstance(settings, FlowSettings)
        check_steps(settings, self._out)

    def _prepare_points(self, workers: Workers) -> None:
        varying = self._varying(self._settings)
        shared = [step for step in self._settings.steps if step not in varying]
        if shared:
            settings = FlowSettings(steps=shared)
            self._finish(self._job, settings, {}, workers)
            store, names = self._path(self._job, settings), [step.name for step in shared]
            self._settings = FlowSettings(steps=[step.resolved(store, names) for step in varying])
            self._check_points()  # Their first steps can be planned only now.

    def _holding_out(self, settings: Settings) -> Settings:
        assert isinstance(settings, FlowSettings)
        rated = self._rated_step(settings)
        steps = settings.steps[: settings.steps.index(rated) + 1]
        return FlowSettings(steps=steps).changed({f"{rated.name}.held_out": True})

    def _rated_store(self, path: Path) -> Path:
        return path / self._rated_step(self._settings).name

    def _fit(self, path: Path, settings: Settings) -> float:
        assert isinstance(settings, FlowSettings)
        step = self._rated_step(FlowSettings(steps=settings.resolved(path)))
        return step.declaration.score(open_result(self._rated_store(path)), step.inputs)

    def _swept_steps(self) -> set[str]:
        return {name.partition(".")[0] for name in self._points.names}

    def _rated_step(self, settings: FlowSettings) -> Step:
        return [step for step in settings.steps if step.name in self._swept_steps()][-1]

    def _varying(self, settings: FlowSettings) -> list[Step]:
        affected = settings.affected_by(self._swept_steps())
        return [step for step in settings.steps if step.name in affected]
