"""The assessment after an earthquake: what the structure went through and what it lost, against thresholds."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from tremora.analyses.context import Context
from tremora.analyses.draws import draws_of
from tremora.analyses.event.parameter_filter import belief_before, check_size, track, tracked_names
from tremora.analyses.event.reconstruct_result import Reconstruction, chance
from tremora.analyses.event.smoothing import Reconstructing
from tremora.analyses.event.track_result import Tracks
from tremora.errors import InputError
from tremora.events import Steps, within
from tremora.expressions import Constant
from tremora.findings import Code
from tremora.model.model import Model
from tremora.records import Record
from tremora.references import StateName
from tremora.results import BaseResult, Cell, Data, Summary, Table

Outcome = Literal["within", "undecided", "exceeded"]
_OUTCOMES: tuple[Outcome, ...] = ("within", "undecided", "exceeded")
_OPENINGS = {
    "within": "The event stayed within your thresholds.",
    "undecided": "The record cannot show that the event stayed within your thresholds: inspect the structure.",
    "exceeded": "The event went beyond your thresholds: inspect the structure before it is used.",
}
_MODELS = 64


class Check(Data):
    """One threshold. It is `within` up to the acceptable probability, and `exceeded` from one half on."""

    subject: str
    threshold: str
    probability: float
    outcome: Outcome


class AssessResult(Reconstruction, BaseResult):
    kind: Literal["assess"] = "assess"
    outcome: Outcome = Field(description="The worst among the checks.")
    checks: list[Check]
    acceptable_probability: float
    stiffness: Tracks | None = Field(description="It needs a measured ground motion, and parameters in the structure.")

    def summary(self) -> Summary:
        sentences = [
            _OPENINGS[self.outcome],
            self.limit_sentence(),
            self.stiffness.stiffness_sentence() if self.stiffness else "Stiffness was not followed.",
        ]
        rows: list[list[Cell]] = [
            [each.subject, each.threshold, chance(each.probability), each.outcome] for each in self.checks
        ]
        title = f"Against your thresholds (acceptable probability {100 * self.acceptable_probability:g} %)"
        checks = Table(title=title, columns=["Check", "Threshold", "Probability beyond", "Outcome"], rows=rows)
        tracks = self.stiffness.track_tables() if self.stiffness else []
        return Summary(headline=" ".join(sentences), tables=[checks, *self.response_tables(), *tracks])

    def exports(self) -> dict[str, Table]:
        return self.response_exports() | (self.stiffness.track_exports() if self.stiffness else {})


class Assess(Reconstructing):
    """After an earthquake: follows the stiffness through the record, reconstructs the responses of that changing
    structure, and says in plain words whether the study's limits and the loss threshold were exceeded."""

    kind: Literal["assess"] = "assess"
    state: StateName = Field("prior", description="What is believed about the parameters before the event.")
    acceptable_probability: Constant = Field(
        0.05, gt=0, lt=0.5, description="A threshold counts as kept if it was exceeded with at most this probability."
    )
    loss_threshold: Constant = Field(
        0.1, gt=0, lt=1, description="The share of a stiffness whose loss is too much: 0.1 is 10 %."
    )

    def check(self, model: Model) -> None:
        super().check(model)
        if not self.limit_names(model):
            raise InputError("this needs your thresholds; add `limits` on the responses to the study")

    def check_records(self, model: Model, records: Mapping[str, Record]) -> None:
        super().check_records(model, records)
        if self._tracked(model):
            check_size(model, self.recording(model, records))

    def run(self, context: Context) -> Steps[AssessResult]:
        if self.recorded:
            context = context.for_state(self.state)
        else:
            context = context.with_state(self.state, context.state(self.state))
        recording, stiffness, done = self.recording(context.model, context.records), None, 0.0
        if names := self._tracked(context.model):
            before, done = (yield from belief_before(context, self.state, names)), 0.3
            tracked = yield from within(
                track(context, recording, before, self.stated_stds, self.loss_threshold), 0, done
            )
            count = self.models or min(_MODELS, self.default_models(recording))
            draws = yield from draws_of(context, self.state, self.uncertain_names, count)
            stiffness, draws = (
                tracked.tracks,
                tracked.with_trajectories(draws * (count // len(draws)), context.rng("courses")),
            )
        else:
            draws = yield from self.draws(context, recording)
        if not stiffness or not stiffness.losses:
            needs = "`parameters` in the structure's stiffness" if self.recorded else "a measured ground motion"
            context.note(
                "caution", Code.STIFFNESS_UNTRACKED, f"A loss of stiffness would go unseen: following it needs {needs}."
            )
        reconstruction = yield from within(self.reconstruct(context, recording, draws), done, 1)
        checks = [self._check(name, each.bound, each.probability) for name, each in reconstruction.limits.items()]
        if stiffness:
            for name, loss in stiffness.losses.items():
                # A clear loss that recovered is a sign of yielding, and counts as much as one that stayed.
                probability = max(loss.probability, loss.greatest_probability if name in stiffness.alarms else 0)
                checks.append(
                    self._check(f"loss of stiffness, {name}", f"{100 * self.loss_threshold:g} %", probability)
                )
        outcome = max((each.outcome for each in checks), key=_OUTCOMES.index)
        if outcome == "within" and any(finding.level == "unreliable" for finding in context.findings):
            outcome = "undecided"
        return AssessResult(
            **dict(reconstruction),
            outcome=outcome,
            checks=checks,
            acceptable_probability=self.acceptable_probability,
            stiffness=stiffness,
        )

    def _tracked(self, model: Model) -> list[str]:
        return tracked_names(model, list(self.measured)) if self.recorded else []

    def _check(self, subject: str, threshold: str, probability: float) -> Check:
        outcome = _OUTCOMES[int(probability > self.acceptable_probability) + int(probability >= 0.5)]
        return Check(subject=subject, threshold=threshold, probability=probability, outcome=outcome)
