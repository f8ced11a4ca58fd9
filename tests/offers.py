"""Made-up advice for the planner."""

from recommender.forecasting import members
from trainers import catalogue
from trainers.execution.candidates import Candidate
from trainers.scoring.objectives import OBJECTIVES


def candidate(model, error=1.0, **costs):
    model = catalogue.find(model) if isinstance(model, str) else model
    estimates = {name: error if o.group == "error" else 0.01 for name, o in OBJECTIVES.items()}
    return Candidate(model, estimates | costs)


def offer(monkeypatch, *candidates):
    monkeypatch.setattr(members, "candidates_from", lambda *_: list(candidates))
