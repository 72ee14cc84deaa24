"""Stiffness and damping through an event, by the extended Kalman filter (Soyoz et al. 2010, 1–2) and its smoother."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy.special import ndtr

from tremora.analyses.context import Context
from tremora.analyses.draws import draws_of
from tremora.analyses.event.coefficients import Coefficients
from tremora.analyses.event.innovations import judge_innovations
from tremora.analyses.event.linearisation import assembly_of
from tremora.analyses.event.parameter_histories import Gaussian, Tracked
from tremora.analyses.event.reconstruct_result import BAND
from tremora.analyses.event.recording import Recording
from tremora.analyses.event.shaking_levels import matching_force, opening_covariance
from tremora.analyses.event.track_result import Band, Loss, Moment, Tracks
from tremora.analyses.update.observations import ChannelFit
from tremora.arrays import Floats, Indices
from tremora.errors import AnalysisError, InputError
from tremora.events import Progress, Steps, relayed
from tremora.findings import Code
from tremora.inference.kalman.adaptive import (
    PASSES,
    DivergenceError,
    ParameterEstimate,
    RandomWalkSystem,
    smooth_parameters,
)
from tremora.inference.kalman.changes import Change, Drop, apparent_gain, drops
from tremora.inference.kalman.innovations import autocorrelations, redundancy
from tremora.inference.kalman.state_space import Signals, discretised
from tremora.model.draws import normals_of
from tremora.model.model import Model
from tremora.model.priors import Prior, Uniform
from tremora.quantities import names_in

# The first guess of the walk over a whole event, as a relative change.
_WALK = {"stiffness": 0.2, "damping": 0.4, "constant": 0.0}

_DAMPING_FACTOR_STD = 0.5
_FIRST_MODEL_ERROR, _LARGE_MODEL_ERROR, _LOST = 0.1, 0.35, 0.8
# Shares of the strongest shaking, below which neither a sensor nor the model is trusted. Weak motion is ruled by
# friction and noise, and a filter that believes it starts the event from wrong values.
_LEAST_NOISE, _LEAST_INTENSITY = 0.02, 0.1
_NOTABLE_GAIN = 0.02
# The greatest loss is the extreme of many moments, so it has to be clearer than a final one.
_CLEAR_AT_ANY_TIME = 3.5
_MOST_NUMBERS = 100_000_000
_PLOTTED = 1000

_MEND = "check each channel's unit, sign and place, and that the priors hold the structure's real values"


def tracked_names(model: Model, sensors: Sequence[str]) -> list[str]:
    used = names_in(model.structure, [model.response(name) for name in sensors])
    return [name for name in model.parameters if name in used]


def check_size(model: Model, recording: Recording) -> None:
    count, sensors = len(tracked_names(model, list(recording.channels))) + 1, len(recording.channels)
    system = recording.system(model)
    width = 2 * assembly_of(system, system.nominal, carried_along=True).size + 2 * count + sensors + 16
    if recording.steps > (most := _MOST_NUMBERS // (width * (2 * count + sensors + 3))):
        message = f"this model can be tracked for {most * recording.dt:.0f} s at once; set a window around the shaking"
        raise InputError(message, "window")


def belief_before(context: Context, state: str, names: list[str]) -> Steps[Gaussian]:
    """The Gaussian with the state's mean and covariance. The prior's are known without sampling."""
    if state == "prior":
        return Gaussian(names, np.zeros(len(names)), np.eye(len(names)))
    normals = normals_of((yield from draws_of(context, state, lambda _: names, 512)), context.model, names)
    centred = normals - normals.mean(axis=0)
    return Gaussian(names, normals.mean(axis=0), centred.T @ centred / len(normals))


def track(
    context: Context, recording: Recording, before: Gaussian, stds: Floats | None, threshold: float
) -> Steps[Tracked]:
    """The parameters against time, and what is believed about them at the end."""
    recording.note_doubts(context)
    coefficients = Coefficients(recording.system(context.model), list(recording.channels), before.names, before.mean)
    if faults := coefficients.reference.batch.faults:
        raise AnalysisError(f"at the centre of the state, {faults[0]}", "state")
    system, signals = _posed(coefficients, recording, before, stds)
    try:
        estimate = yield from relayed(
            smooth_parameters(system, signals), lambda share: Progress(fraction=share, message="tracking")
        )
    except DivergenceError as error:
        raise AnalysisError(f"the filter diverges at {recording.times[error.step]:.4g} s; {_MEND}") from None
    context.runs.count += PASSES
    # No record leaves a constant less certain than it was before.
    room = np.maximum(np.diag(system.covariance) / np.maximum(estimate.variance[:, -1], 1e-300), 1)
    estimate = estimate.widened(
        np.minimum(redundancy(estimate.innovations), np.where(system.walk.any(axis=1), np.inf, room))
    )
    fits = _fits(context.model, recording, estimate)
    misfit = _judge(context, recording, estimate, fits)
    count, rows = len(before.names), np.unique(np.linspace(0, recording.steps - 1, _PLOTTED).round().astype(int))
    times, changes = recording.times[rows], _changes(coefficients, estimate, rows)
    spread = float(np.hypot(_judge_gain(context, changes), misfit))
    losses, alarms = _losses(drops(changes, spread, threshold, BAND), times)
    extra_std = spread * (np.array(coefficients.roles) == "stiffness") / coefficients.own_slopes
    mean, std = estimate.mean[:, rows], np.sqrt(estimate.variance[:, rows] + extra_std[:, None] ** 2)
    bands, priors = mean[:, None] + BAND * np.array([[0], [-1], [1]]) * std[:, None], list(coefficients.priors.items())
    for column, (name, prior) in enumerate(priors):
        if isinstance(prior, Uniform) and np.abs(mean[column]).max() > 2.33:
            text = f"{name} reaches a bound of its prior, and cannot be followed beyond it. Widen the prior."
            context.note("caution", Code.PRIOR_CONFLICT, text)

    def moments(steps: Sequence[int]) -> dict[str, Moment]:
        pairs = enumerate(zip(priors, steps, strict=False))
        return {name: _moment(prior, mean[i, at], std[i, at], times[at]) for i, ((name, prior), at) in pairs}

    tracks = Tracks(
        initial=moments([0] * count),
        final=moments([-1] * count),
        lowest=moments(mean.argmin(axis=1).tolist()),
        times=times,
        histories={name: Band.of(prior.physical(band)) for (name, prior), band in zip(priors, bands, strict=False)},
        damping_factor=Band.of(np.exp(bands[-1])) if coefficients.scales_damping else None,
        loss_threshold=threshold,
        losses=losses,
        alarms=alarms,
        fits=fits,
    )
    after = Gaussian(
        before.names, estimate.mean[:count, -1], (estimate.final_covariance + np.diag(extra_std**2))[:count, :count]
    )
    return Tracked(tracks, after, coefficients, estimate, extra_std)


def _posed(
    coefficients: Coefficients, recording: Recording, before: Gaussian, stds: Floats | None
) -> tuple[RandomWalkSystem, Signals]:
    components, roles = recording.components, coefficients.roles
    equations = coefficients.equations(coefficients.reference)
    effects = coefficients.sensitivities
    # Damage comes with strong shaking, so the walk is spent in proportion to the shaking's power.
    walk = np.outer(([_WALK[role] for role in roles] / effects) ** 2, recording.intensity**2)
    pushes = np.hstack([equations.load[0, :, :components], equations.forces[0]])
    held = discretised(equations.system[0], pushes, recording.dt)[1]
    noise = np.vstack([held, np.hstack([equations.direct[0, :, :components], equations.from_forces[0]])])
    ground, forces = np.hsplit(noise, [components])
    covariance = np.pad(before.covariance, (0, int(coefficients.scales_damping)))
    if coefficients.scales_damping:
        covariance[-1, -1] = _DAMPING_FACTOR_STD**2
    least = _LEAST_NOISE**2 * recording.powers.max(axis=1)
    system = RandomWalkSystem(
        maps=partial(coefficients.maps, recording.dt),
        reach=coefficients.reach,
        noises=[forces * matching_force(equations, recording), ground * recording.ground_size.T, *ground.T[:, :, None]],
        start=opening_covariance(equations, recording),
        mean=coefficients.start,
        covariance=covariance,
        walk=walk / np.square(recording.intensity).sum(),
        sensor_variances=np.maximum(recording.noise_floors**2, least) if stds is None else stds**2,
        least_variances=least,
        tuned=np.array([stds is None] * len(recording.channels) + [True, True] + [False] * components),
        window=recording.window,
    )
    errors = _FIRST_MODEL_ERROR * np.maximum(recording.intensity, _LEAST_INTENSITY)
    scales = np.vstack([errors, errors, np.hypot(recording.unrecorded, recording.ground_noise)])
    return system, Signals(recording.measured, recording.inputs, scales)


def _fits(model: Model, recording: Recording, estimate: ParameterEstimate) -> list[ChannelFit]:
    stds, colours = np.sqrt(estimate.sensor_variances), autocorrelations(estimate.innovations)
    return [
        ChannelFit.of(
            model.response(sensor[0]).unit,
            sensor,
            recording.times,
            recording.measured[row],
            estimate.residuals[row],
            stds[row],
            colours[row],
        )
        for row, sensor in enumerate(recording.channels.items())
    ]


def _judge(context: Context, recording: Recording, estimate: ParameterEstimate, fits: list[ChannelFit]) -> float:
    """Tuning can hide a wrong model in large noise, so the size of the noise is judged too.

    Returns a standard deviation to add to the logarithm of each stiffness, where the model is poor.
    """
    judge_innovations(context, list(recording.channels), estimate.innovations, recording.intensity, _MEND)
    for fit, floor, power in zip(fits, recording.noise_floors, recording.powers, strict=True):
        if fit.error_std**2 - floor**2 > _LOST**2 * power.mean():
            message = f"the filter diverges from this sensor, and takes its signal for noise; {_MEND}"
            raise AnalysisError(message, f"measured.{fit.response}")
    share = estimate.source_peaks[:2].max()
    needs = f"needs random forces worth {share:.0%} of the response"
    if share > _LOST:
        raise AnalysisError(f"the filter diverges: to follow the sensors it {needs}; {_MEND}")
    if share > _LARGE_MODEL_ERROR:
        context.note(
            "caution",
            Code.LARGE_PROCESS_NOISE,
            f"The model explains this record poorly: it {needs}. To mend it, {_MEND}.",
        )
    return max(float(share) - _LARGE_MODEL_ERROR, 0) / 2


def _changes(coefficients: Coefficients, estimate: ParameterEstimate, rows: Indices) -> dict[str, Change]:
    changes = {}
    for column, (name, role) in enumerate(zip(coefficients.names, coefficients.roles, strict=False)):
        if role == "stiffness":
            start, std = np.full(len(rows), estimate.mean[column, 0]), np.sqrt(estimate.change_variance[column, rows])
            now = start + estimate.change[column, rows]
            first, median, below, above = coefficients.log_stiffness(
                column, np.array([start, now, now - std, now + std])
            )
            changes[name] = Change(median - first, np.abs(above - below) / 2)
    return changes


def _losses(by_name: Mapping[str, Drop], times: Floats) -> tuple[dict[str, Loss], list[str]]:
    """And the names that raise an alarm, from the worst."""
    losses = {
        name: Loss(
            final=1 - drop.remaining[0, -1],
            low=1 - drop.remaining[2, -1],
            high=1 - drop.remaining[1, -1],
            probability=ndtr(drop.final_score),
            greatest=1 - drop.remaining[0].min(),
            greatest_probability=ndtr(drop.peak_score),
            time=times[drop.remaining[0].argmin()],
            remaining=Band.of(drop.remaining),
        )
        for name, drop in by_name.items()
    }
    lasting = [name for name, drop in by_name.items() if drop.final_score > BAND]
    passing = [name for name, drop in by_name.items() if drop.peak_score > _CLEAR_AT_ANY_TIME]
    # While one stiffness falls, the estimates of its neighbours dip for a moment too.
    return losses, sorted(lasting or passing, key=lambda name: -losses[name].greatest)


def _judge_gain(context: Context, changes: dict[str, Change]) -> float:
    """The standard deviation to add to the logarithm of each stiffness."""
    gain = apparent_gain(changes.values(), BAND)
    if gain > np.log(2):
        raise AnalysisError(f"the filter diverges: it finds a stiffness more than doubled by the event; {_MEND}")
    if gain > _NOTABLE_GAIN:
        text = (
            f"A stiffness ends {np.expm1(gain):.0%} above its start, which an earthquake does not cause, so "
            "the bands were widened to match. More sensors, or a state from `update`, would narrow them."
        )
        context.note("caution", Code.STIFFNESS_GAIN, text)
    return gain


def _moment(prior: Prior, mean: float, std: float, time: float) -> Moment:
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    values = prior.physical(mean + std * nodes)
    centre = np.average(values, weights=weights)
    return Moment(time=time, mean=centre, std=np.sqrt(np.average((values - centre) ** 2, weights=weights)))
