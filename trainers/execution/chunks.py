"""Local models on a large panel, whose series are dealt out to the workers in chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from trainers.base.interface import Setup
from trainers.execution.candidates import Candidate
from trainers.execution.requests import FitRequest
from trainers.execution.runs import Run
from trainers.fitting.fallbacks import fallback_share
from trainers.fitting.forecasts import ModelForecast
from trainers.preprocessing.chain import Prepared


class ChunkedFit:
    """Cuts the work into chunks and joins their runs.

    Preprocessing compares series, so it is done here on the whole panel, and not in the chunks.
    """

    def __init__(
        self, members: Sequence[Candidate], request: FitRequest, setup: Setup, size: int
    ) -> None:
        self.members = {member.name: member for member in members}
        self.request, self.setup = request, setup
        series = np.arange(len(request.panel))
        self.chunks = np.split(series, series[size::size])
        self.pending: dict[str, dict[int, Run]] = {name: {} for name in self.members}

    @cached_property
    def prepared(self) -> Prepared:
        assert self.request.preprocessor is not None
        return self.request.preprocessor.prepare(self.request.panel, self.setup)

    def requests(self) -> Iterator[tuple[Candidate, FitRequest, Setup]]:
        """No more are made for a member once one of its chunks has failed."""
        for name, member in self.members.items():
            panel, setup = self.request.panel, self.setup
            if member.model.preprocessed:
                panel, setup = self.prepared.panel_for(member.model), self.prepared.setup
            bare = replace(member, model=replace(member.model, preprocessed=False))
            for part, chunk in enumerate(self.chunks):
                if name in self.pending:
                    yield bare, FitRequest(panel.take(chunk), self.request.levels, part=part), setup

    def add(self, part: int, run: Run) -> Run | None:
        """The member's run on the whole panel, if this chunk's run completes it or fails it."""
        name = run.model.name
        if name not in self.pending:
            return None
        run = replace(run, model=self.members[name].model)
        self.pending[name][part] = run
        if run.status == "ok" and len(self.pending[name]) < len(self.chunks):
            return None
        runs = self.pending.pop(name)
        return self._joined([runs[i] for i in sorted(runs)]) if run.status == "ok" else run

    def _joined(self, runs: Sequence[Run]) -> Run:
        whole = replace(runs[0], values={"seconds": sum(run.values["seconds"] for run in runs)})
        if self.request.levels is None:
            return whole
        parts = [run.forecast for run in runs if isinstance(run.forecast, ModelForecast)]
        forecast = ModelForecast.joined(parts, self.request.panel.ids, whole.model)
        if whole.model.preprocessed:
            forecast = forecast.inverted(self.prepared, self.request.levels, whole.model)
        share = fallback_share(forecast.fallbacks, whole.model)
        return replace(whole, forecast=forecast, fallback_share=share)
