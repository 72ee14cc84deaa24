"""Stiffness and damping through an event, by the extended Kalman filter (Soyoz et al. 2010, 1–2) and its smoother."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr

from tremora.analyses.context import Context
from tremora.analyses.event.coefficients import Coefficients
from tremora.analyses.event.draws import draw_state, normals_of
from tremora.analyses.event.equations import Equations
from tremora.analyses.event.innovations import autocorrelations, judge_innovations
from tremora.analyses.event.reconstruction import BAND
from tremora.analyses.event.recording import Recording
from tremora.analyses.event.tracks import Band, Loss, Moment, Tracks
from tremora.analyses.measurements import thinned
from tremora.analyses.updating.observations import ChannelFit
from tremora.arrays import Floats
from tremora.errors import AnalysisError, InputError
from tremora.events import Progress, Steps, relayed
from tremora.inference.kalman.adaptive import PASSES, DivergenceError, Drifting, Followed, follow
from tremora.inference.kalman.state_space import Signals, discretised, square_root
from tremora.model.model import Model
from tremora.model.priors import Prior, Uniform
from tremora.quantities import names_in

# As relative changes: the first guess of the walk over a whole event, and how far a linearisation holds.
_WALK = {"stiffness": 0.2, "damping": 0.4, "constant": 0.0}
_REACH = {"stiffness": 0.06, "damping": 0.25, "constant": 0.06}
_DAMPING_FACTOR_STD = 0.5
_FIRST_MODEL_ERROR, _LARGE_MODEL_ERROR, _LOST = 0.1, 0.35, 0.8
# The greatest loss is the worst of many moments, so it has to be clearer than the final one.
_CLEAR_AT_THE_END, _CLEAR_AT_ANY_TIME = BAND, 3.5
_MOST_NUMBERS = 100_000_000
_PLOTTED = 1000
_MEND = "check each channel's unit, sign and place, and that the priors hold the structure's real values"


@dataclass(frozen=True)
class Gaussian:
    """Of the parameters `names`, in the standard normal space of their priors."""

    names: list[str]
    mean: Floats
    covariance: Floats

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Points with exactly this mean and covariance."""
        points = rng.standard_normal((count, len(self.mean)))
        points -= points.mean(axis=0)
        whitened = np.linalg.solve(np.linalg.cholesky(points.T @ points / (count - 1)), points.T)
        return self.mean + (square_root(self.covariance) @ whitened).T


def tracked_names(model: Model, sensors: Sequence[str]) -> list[str]:
    used = names_in(model.structure, [model.response(name) for name in sensors])
    return [name for name in model.parameters if name in used]


def check_size(model: Model, recording: Recording) -> None:
    count, sensors = len(tracked_names(model, list(recording.channels))) + 1, len(recording.channels)
    width = 2 * len(model.structure_with().points()) + 2 * count + sensors + 16
    if recording.steps > (most := _MOST_NUMBERS // (width * (2 * count + sensors + 3))):
        message = f"this model can be tracked for {most * recording.dt:.0f} s at once; set a window around the shaking"
        raise InputError(message, "window")


def belief_before(context: Context, state: str, names: list[str]) -> Steps[Gaussian]:
    if state == "prior":
        return Gaussian(names, np.zeros(len(names)), np.eye(len(names)))
    normals = normals_of((yield from draw_state(context, state, lambda _: names, 512)), context.model, names)
    centred = normals - normals.mean(axis=0)
    return Gaussian(names, normals.mean(axis=0), centred.T @ centred / len(normals))


def track(
    context: Context, recording: Recording, before: Gaussian, stds: Floats | None, threshold: float
) -> Steps[tuple[Tracks, Gaussian]]:
    """The course of the parameters, and what is believed about them at the end."""
    recording.note_doubts(context)
    coefficients = Coefficients(context.model, list(recording.channels), before.names, before.mean)
    if faults := coefficients.reference.batch.faults:
        raise AnalysisError(f"at the centre of the state, {faults[0]}", "state")
    system, signals = _posed(coefficients, recording, before, stds)
    try:
        found = yield from relayed(follow(system, signals), lambda share: Progress(fraction=share, message="tracking"))
    except DivergenceError as error:
        raise AnalysisError(f"the filter diverges at {recording.times[error.step]:.4g} s; {_MEND}") from None
    context.runs.count += PASSES
    fits = _fits(context.model, recording, found)
    _judge(context, recording, found, fits)
    count, rows = len(before.names), np.unique(np.linspace(0, recording.steps - 1, _PLOTTED).round().astype(int))
    mean, std, times = found.mean[:, rows], np.sqrt(found.variance[:, rows]), recording.times[rows]
    bands = mean[:, None] + BAND * np.array([[0], [-1], [1]]) * std[:, None]
    priors, losses, alarms = list(coefficients.priors.items()), {}, []
    for column, ((name, prior), role) in enumerate(zip(priors, coefficients.roles, strict=False)):
        if role == "stiffness":
            change, spread = found.change[column, rows], np.sqrt(found.change_variance[column, rows])
            losses[name], alarm = _loss(coefficients, column, mean[column, 0], change, spread, times, threshold)
            alarms += [name] * alarm
        if isinstance(prior, Uniform) and np.abs(mean[column]).max() > 2.33:
            text = f"{name} reaches a bound of its prior, and cannot be followed beyond it. Widen the prior."
            context.note("caution", "prior", text)

    def moments(steps: Sequence[int]) -> dict[str, Moment]:
        pairs = enumerate(zip(priors, steps, strict=False))
        return {name: _moment(prior, mean[i, at], std[i, at], times[at]) for i, ((name, prior), at) in pairs}

    tracks = Tracks(
        initial=moments([0] * count),
        final=moments([-1] * count),
        lowest=moments(mean.argmin(axis=1).tolist()),
        times=times,
        histories={name: _band(prior.physical(band)) for (name, prior), band in zip(priors, bands, strict=False)},
        damping_factor=_band(np.exp(bands[-1])) if coefficients.scales_damping else None,
        loss_threshold=threshold,
        losses=losses,
        alarms=sorted(alarms, key=lambda name: -losses[name].greatest),
        fits=fits,
    )
    return tracks, Gaussian(before.names, found.mean[:count, -1], found.final_covariance[:count, :count])


def _posed(
    coefficients: Coefficients, recording: Recording, before: Gaussian, stds: Floats | None
) -> tuple[Drifting, Signals]:
    equations, roles = Equations.of(coefficients.reference, coefficients.responses), coefficients.roles
    masses, stiffness, damping = coefficients.effects
    effects = np.maximum(np.where(np.array(roles) == "damping", damping, np.maximum(masses, stiffness)), 0.01)
    # Damage comes with strong shaking, so the walk is spent in proportion to the shaking's power.
    walk = np.outer(([_WALK[role] for role in roles] / effects) ** 2, recording.intensity**2)
    held = discretised(equations.system[0], np.hstack([equations.load.T, equations.forces[0]]), recording.dt)[1]
    noise = np.vstack([held, np.hstack([equations.direct.T, equations.from_forces[0]])])
    covariance = np.pad(before.covariance, (0, int(coefficients.scales_damping)))
    if coefficients.scales_damping:
        covariance[-1, -1] = _DAMPING_FACTOR_STD**2
    system = Drifting(
        maps=partial(coefficients.maps, recording.dt),
        reach=np.minimum([_REACH[role] for role in roles] / effects, 1.0),
        noises=[noise[:, 1:] * equations.matching_force(recording), noise[:, :1], noise[:, :1]],
        start=equations.opening_covariance(recording),
        mean=coefficients.start,
        covariance=covariance,
        walk=walk / np.square(recording.intensity).sum(),
        sensor_variances=(recording.noise_floors if stds is None else stds) ** 2,
        tuned=np.array([stds is None] * len(recording.channels) + [True, True, False]),
        window=recording.window,
    )
    ground_noise = np.full(recording.steps, 0.03 * recording.inputs[0].std())
    scales = np.stack([_FIRST_MODEL_ERROR * recording.intensity, ground_noise, recording.unrecorded])
    return system, Signals(recording.measured, recording.inputs, scales)


def _fits(model: Model, recording: Recording, found: Followed) -> list[ChannelFit]:
    fits = []
    for row, (name, channel) in enumerate(recording.channels.items()):
        present = ~np.isnan(recording.measured[row])
        measured, residuals = recording.measured[row, present], found.residuals[row, present]
        kept = thinned(measured, measured - residuals)
        fits.append(
            ChannelFit(
                response=name,
                channel=channel,
                unit=model.response(name).unit,
                relative_error=np.linalg.norm(residuals) / np.linalg.norm(measured),
                error_std=np.sqrt(found.sensor_variances[row]),
                autocorrelation=autocorrelations(found.innovations)[row],
                times=recording.times[present][kept],
                measured=measured[kept],
                predicted=(measured - residuals)[kept],
            )
        )
    return fits


def _judge(context: Context, recording: Recording, found: Followed, fits: list[ChannelFit]) -> None:
    """Tuning can hide a wrong model in large noise, so the size of the noise is judged too."""
    judge_innovations(context, list(recording.channels), found.innovations, recording.intensity, _MEND)
    for fit, floor, power in zip(fits, recording.noise_floors, recording.powers, strict=True):
        if fit.error_std**2 - floor**2 > _LOST**2 * power.mean():
            message = f"the filter diverges from this sensor, and takes its signal for noise; {_MEND}"
            raise AnalysisError(message, f"measured.{fit.response}")
    assert recording.ground is not None
    share = max(found.source_peaks[0], found.source_peaks[1] / np.sqrt(np.nanmean(recording.ground**2)))
    needs = f"needs random forces worth {share:.0%} of the response"
    if share > _LOST:
        raise AnalysisError(f"the filter diverges: to follow the sensors it {needs}; {_MEND}")
    if share > _LARGE_MODEL_ERROR:
        context.note("caution", "fit", f"The model explains this record poorly: it {needs}. To mend it, {_MEND}.")


def _loss(
    coefficients: Coefficients, column: int, start: float, change: Floats, std: Floats, times: Floats, threshold: float
) -> tuple[Loss, bool]:
    shifts = np.linspace(-4, 4, 161)
    normals = np.vstack([np.full(len(change), start), start + change + shifts[:, None] * std])
    logarithms = coefficients.log_stiffness(column, normals)
    # Sorted, since a parameter may also be one whose rise softens the structure.
    remaining = np.sort(np.exp(logarithms[1:] - logarithms[0]), axis=0)

    def at(shift: float) -> Floats:
        row: Floats = remaining[np.abs(shifts - shift).argmin()]
        return row

    band = np.stack([at(0), at(-BAND), at(BAND)])
    loss = Loss(
        final=1 - band[0, -1],
        low=1 - band[2, -1],
        high=1 - band[1, -1],
        probability=ndtr(np.interp(1 - threshold, remaining[:, -1], shifts, left=-np.inf, right=np.inf)),
        greatest=1 - band[0].min(),
        time=times[band[0].argmin()],
        remaining=_band(band),
    )
    return loss, bool(min(at(_CLEAR_AT_THE_END)[-1], at(_CLEAR_AT_ANY_TIME).min()) < 1 - threshold)


def _band(rows: Floats) -> Band:
    return Band(median=rows[0], low=rows[1], high=rows[2])


def _moment(prior: Prior, mean: float, std: float, time: float) -> Moment:
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    values = prior.physical(mean + std * nodes)
    centre = np.average(values, weights=weights)
    return Moment(time=time, mean=centre, std=np.sqrt(np.average((values - centre) ** 2, weights=weights)))
