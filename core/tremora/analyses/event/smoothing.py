"""Unmeasured responses from a few sensors, by the Kalman smoother (Tien et al. 2016)."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tremora.analyses.context import Context
from tremora.analyses.event.averaging import Average
from tremora.analyses.event.calibration import Calibration, EnvelopeChoice, Fitted, note_envelope
from tremora.analyses.event.draws import Draw, central, draw_state, judge_left_out
from tremora.analyses.event.equations import assembly_of, is_elastic
from tremora.analyses.event.filter_model import Cascade, Disturbances, rough_outputs
from tremora.analyses.event.ground_filter import Soil, amplitudes_of, filtered_hazard, soil_of
from tremora.analyses.event.innovations import judge_innovations
from tremora.analyses.event.instrumented import Instrumented
from tremora.analyses.event.open_loop import MOST_MODELS, judge_fit
from tremora.analyses.event.reconstruct_result import Excitation, Layout, Reconstruction, SensorFit
from tremora.analyses.event.recording import Recording
from tremora.analyses.event.scope import ductilities, judge_yielding
from tremora.arrays import Floats
from tremora.errors import AnalysisError, InputError, inside
from tremora.events import Progress, Steps, finish, relayed, within
from tremora.expressions import Constant
from tremora.hazards.checks import check_hazard
from tremora.inference.kalman.innovations import autocorrelations, rings, variance_ratios
from tremora.inference.kalman.smoother import BUNDLE, run_smoother
from tremora.model.model import Model
from tremora.quantities import Batch, names_in
from tremora.records import Record
from tremora.structures.building_3d import Building3D
from tremora.structures.matrices import Matrices
from tremora.structures.responses import Response

# Responses times steps: twenty for an hour at 200 Hz, which need nearly 1 GB.
MAX_VALUES = 14_500_000
# Steps that the defaults spend, over all models and over all trajectories.
_MODEL_STEPS, _TRAJECTORY_STEPS = 2_000_000, 25_000_000

_MEND = "check each channel's unit and sign and the model's stiffness, or leave `error.std` out to have it fitted"


class Reconstructing(Instrumented):
    state: str = Field("nominal", description="The answer is averaged over what this says about the parameters.")
    responses: Annotated[list[str], Field(min_length=1)] | None = Field(
        None, description="To reconstruct, besides those of the limits. By default, all that are elastic."
    )
    limits: list[str] | None = Field(None, description="By default, all that involve a response.")
    envelope: EnvelopeChoice | None = Field(
        None,
        description="Of an unmeasured ground motion: the hazard's, a fitted gamma envelope, or one that follows the "
        "measured shaking. By default the hazard's if the record agrees with it, and else the likeliest.",
    )
    ambient_force: Annotated[Constant, Field(ge=0)] | Literal["fitted"] = Field(
        0.0, description="The standard deviation in N of a white force on each mass, held over each step."
    )
    model_error: bool | None = Field(
        None,
        description="Whether to fit random forces that grow with the shaking and stand for the model's errors. "
        "By default, where the ground motion is measured.",
    )
    models: int | None = Field(None, ge=2, le=10_000, description="Samples of an uncertain state. By default, 128.")
    trajectories: int | None = Field(None, ge=BUNDLE, le=1_000_000, description="In all. By default, 4,096.")

    def states_used(self) -> Mapping[str, str]:
        return {"state": self.state}

    def check(self, model: Model) -> None:
        super().check(model)
        if self.ground is None:
            with inside("ground"):
                hazard = filtered_hazard(model)
            check_hazard(hazard, model.records, model.structure)
        elif self.envelope is not None:
            raise InputError("the ground motion is measured, so it needs no envelope; drop this", "envelope")
        if self.ambient_force != 0 and isinstance(model.structure, Matrices):
            message = "`matrices` are reduced to modes, and keep no masses for it to act on; use `model_error`"
            raise InputError(message, "ambient_force")
        for index, name in enumerate(self.responses or ()):
            with inside(f"responses[{index}]"):
                model.response(name)
        for index, name in enumerate(self.limits or ()):
            with inside(f"limits[{index}]"):
                if not model.responses_of(model.limit(name)):
                    raise InputError(f"'{name}' involves no response, so the event tells nothing about it; drop it")

    def check_records(self, model: Model, records: Mapping[str, Record]) -> None:
        super().check_records(model, records)
        assembly = assembly_of(model, Batch(model.nominal_values, 1))
        for name in self.response_names(model):
            if not is_elastic(assembly, model.response(name)):
                message = f"'{name}' does not follow from the elastic structure; leave it and its limits out"
                raise InputError(message, "responses" if name in (self.responses or ()) else "limits")
        if (
            max(len(self.response_names(model)), len(ductilities(model))) * self.recording(model, records).steps
            > MAX_VALUES
        ):
            message = f"the histories would hold over {MAX_VALUES:,} values; choose fewer, or set a `window`"
            raise InputError(message, "responses")

    def limit_names(self, model: Model) -> list[str]:
        if self.limits is not None:
            return list(dict.fromkeys(self.limits))
        return [name for name, limit in model.limits.items() if model.responses_of(limit)]

    def response_names(self, model: Model) -> list[str]:
        bounded = [name for limit in self.limit_names(model) for name in model.responses_of(model.limit(limit))]
        assembly = assembly_of(model, Batch(model.nominal_values, 1))
        chosen = self.responses or [name for name, each in model.responses.items() if is_elastic(assembly, each)]
        return list(dict.fromkeys([*chosen, *bounded]))

    def uncertain_names(self, model: Model) -> set[str]:
        responses = [model.response(name) for name in (*self.measured, *self.response_names(model))]
        limits = [model.limit(name) for name in self.limit_names(model)]
        return names_in(model.structure, responses, limits, None if self.ground else model.hazard)

    @staticmethod
    def default_models(recording: Recording) -> int:
        return int(np.clip(_MODEL_STEPS // recording.steps, 8, 128))

    def draws(self, context: Context, recording: Recording) -> Steps[list[Draw]]:
        return draw_state(context, self.state, self.uncertain_names, self.models or self.default_models(recording))

    def reconstruct(self, context: Context, recording: Recording, draws: list[Draw]) -> Steps[Reconstruction]:
        model, centre = context.model, central(draws)
        recording.note_doubts(context)
        calibration = self._calibration(centre, recording)
        fitted = yield from within(calibration.best(self.envelope), 0, 0.2)
        if self.ground:
            judge_fit(context, recording, calibration.cascade, self._some_cascades(draws, recording))
        elif self.envelope is None:
            note_envelope(context, fitted)
        disturbances = calibration.disturbances(fitted.envelope, fitted.levels)
        self._judge_yielding(context, centre, recording, disturbances)
        self.judge_direction(context, self.response_names(model))
        total = self.trajectories or int(np.clip(_TRAJECTORY_STEPS // recording.steps, 256, 4096))
        each = max(total // len(draws), BUNDLE)
        average = Average(self.response_names(model), self.limit_names(model), recording.times)
        faults, closest = [], (-np.inf, np.full_like(recording.measured, np.inf))
        for number, draw in enumerate(draws):
            batch, outputs = draw.batch(), [draw.model.response(name) for name in average.names]
            # A fitted envelope includes the hazard's strength, so it goes with the filter that it was fitted to.
            cascade = self._cascade(draw, batch, outputs, recording, None if fitted.envelope == "hazard" else centre)
            if fitted.envelope == "hazard":
                disturbances = replace(disturbances, ground=amplitudes_of(draw.model, batch, recording))
            if batch.faults:
                faults.append(batch.faults[0])
                continue
            start = cascade.equations.opening_covariance(recording)
            system, signals = cascade.posed(disturbances, recording.measured, recording.inputs, start)
            seed = int(context.rng("paths", number).integers(2**63))
            smoothing = run_smoother(system, signals, paired=True, trajectories=each, seed=seed, compact=True)
            estimate = yield from relayed(smoothing, partial(_report, number, len(draws)))
            context.runs.count += 1
            if estimate.log_likelihood == -np.inf or not np.isfinite(estimate.peaks).all():
                raise AnalysisError(f"the filter diverges: its numbers are no longer finite; {_MEND}")
            average.add(draw, estimate, rough_outputs(system))
            if estimate.log_likelihood > closest[0]:
                closest = (estimate.log_likelihood, estimate.innovations)
            del estimate
        judge_left_out(context, faults, len(draws))
        judge_innovations(context, list(self.measured), closest[1], recording.intensity, _MEND)
        self._judge_state(context, len(average.peaks), closest[1], recording)
        ratios, colours = variance_ratios(closest[1], recording.intensity**2), autocorrelations(closest[1])
        return Reconstruction(
            state=self.state,
            models=len(average.peaks),
            trajectories=each * len(average.peaks),
            responses=average.responses(model),
            limits=average.limits(model),
            sensors={
                name: SensorFit(channel=channel, std=std, variance_ratio=ratio, autocorrelation=colour)
                for (name, channel), std, ratio, colour in zip(
                    self.measured.items(), disturbances.sensors, ratios, colours, strict=True
                )
            },
            excitation=_excitation(centre, recording, fitted, disturbances.ambient_force),
            layout=_layout(model, self.measured),
        )

    def _cascade(
        self, draw: Draw, batch: Batch, outputs: list[Response], recording: Recording, site: Draw | None
    ) -> Cascade:
        if self.ground:
            soil = Soil.rigid(recording.components)
        else:
            soil = soil_of(site.model, site.batch()) if site else soil_of(draw.model, batch)
        sensors = [draw.model.response(name) for name in self.measured]
        with np.errstate(all="ignore"):
            opening, later = assembly_of(draw.model, batch), []
            for step, values in draw.later:
                changed = assembly_of(draw.model, Batch(values, 1))
                later.append((step, Cascade.of(changed, sensors, outputs, soil, recording.dt, opening)))
                batch.faults += changed.batch.faults
            return replace(Cascade.of(opening, sensors, outputs, soil, recording.dt), later=later)

    def _some_cascades(self, draws: list[Draw], recording: Recording) -> list[Cascade]:
        """Without outputs, and none if the state is certain."""
        chosen = [(draw, draw.batch()) for draw in draws[:: -(-len(draws) // MOST_MODELS)] if len(draws) > 1]
        cascades = [(self._cascade(draw, batch, [], recording, None), batch) for draw, batch in chosen]
        return [cascade for cascade, batch in cascades if not batch.faults]

    def _calibration(self, centre: Draw, recording: Recording) -> Calibration:
        batch = centre.batch()
        cascade = self._cascade(centre, batch, [], recording, None)
        amplitudes = None if self.ground else amplitudes_of(centre.model, batch, recording)
        if batch.faults:
            raise AnalysisError(f"at the medians of the state, {batch.faults[0]}", "state")
        ambient = None if self.ambient_force == "fitted" else self.ambient_force
        model_error = self.ground is not None if self.model_error is None else self.model_error
        return Calibration(cascade, recording, amplitudes, self.stated_stds, ambient, model_error)

    def _judge_state(self, context: Context, models: int, innovations: Floats, recording: Recording) -> None:
        if models > 1:
            text = f"The answer is the average of {models} models, so probabilities below {1 / models:.1%} are rough."
            context.note("sound", "state", text)
            return
        text = "The structure's properties are taken as known, so the bands leave out any doubt about them."
        # A measured ground motion allows a sharper check, in `judge_fit`.
        if not self.ground and any(rings(each, 3 * recording.window) for each in innovations):
            text += (
                " The filter's prediction errors show that the structure or the hazard's filter differs from the "
                "model, so the bands may be much too narrow. Average over a state that holds the real values."
            )
            context.note("caution", "state", text)
        else:
            context.note("sound", "state", text)

    def _judge_yielding(self, context: Context, centre: Draw, recording: Recording, disturbances: Disturbances) -> None:
        if parts := ductilities(centre.model):
            cascade = self._cascade(centre, centre.batch(), list(parts.values()), recording, None)
            start = cascade.equations.opening_covariance(recording)
            estimate = finish(run_smoother(*cascade.posed(disturbances, recording.measured, recording.inputs, start)))
            judge_yielding(context, dict(zip(parts, np.abs(estimate.mean[: len(parts)]).max(axis=1), strict=True)))


def _layout(model: Model, sensors: Iterable[str]) -> Layout:
    structure = model.structure_with()
    word, points = structure.point_word, structure.points()
    carrying = [at for name in sensors if isinstance(at := model.response(name).at, str)]
    if isinstance(structure, Building3D):
        word, points, carrying = "level", ["0", *structure.parts()], [at.partition(".")[0] for at in carrying]
    return Layout(upright=word == "level", point_word=word, points=points, sensors=carrying)


def _report(number: int, count: int, share: float) -> Progress:
    message = f"smoothing model {number + 1} of {count}" if count > 1 else "smoothing"
    return Progress(fraction=0.2 + 0.8 * (number + share) / count, message=message)


def _excitation(centre: Draw, recording: Recording, fitted: Fitted, ambient_force: float) -> Excitation:
    found = {key: value for key, value in fitted.levels.items() if key in Excitation.model_fields}
    if amplitude := fitted.levels.get("amplitude"):
        stated = float(filtered_hazard(centre.model).spectral_density(centre.values))
        found["spectral_density"] = stated * amplitude**2 * recording.dt
    return Excitation(ground=fitted.envelope or "recorded", **found | {"ambient_force": ambient_force})
