"""Runs TMCMC inside an analysis: with progress, a checkpoint at each stage, and a verdict on its convergence."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial

import numpy as np
from pydantic import BaseModel, Field

from tremora.analyses.context import Context
from tremora.arrays import Floats
from tremora.errors import AnalysisError
from tremora.events import Preview, Progress, Steps, reporting, within
from tremora.findings import Code
from tremora.inference.evidence import bridged_evidence
from tremora.inference.minor_modes import MinorMode, find_minor_modes
from tremora.inference.moves import Mixing
from tremora.inference.population import LogLikelihood, Population
from tremora.inference.posterior import Posterior
from tremora.inference.tmcmc import (
    MAX_STAGES,
    Sampler,
    Stage,
    fill_minor_modes,
    first_stage,
    next_stage,
    pool,
    widened,
)
from tremora.model.priors import Prior, Uniform
from tremora.model.runs import Runs
from tremora.results import Data, PackedArray

_WIDENING = 3.0
_SAME_EVIDENCE = 0.4
_FURTHER_RUNS = 2
# Between these exponents a minor mode may still hold many samples, and they already lie near its peak.
_LEADS_FROM, _LEADS_TO, _LEADS_PER_STAGE = 0.002, 0.3, 128
_POOR_MIXING = 0.6
_POOR_FINAL_MIXING = 0.3


class StageSummary(Data):
    exponent: float
    moves: int
    acceptance: float
    correlation: float = Field(description="The largest between the population before and after its moves.")


class Tempered(BaseModel):
    """A run of TMCMC so far, in standard normal space."""

    points: PackedArray
    log_likelihoods: PackedArray
    stages: list[StageSummary]
    tempering_log_evidence: float
    tempering_variance: float
    log_evidence: float = 0.0
    log_evidence_error: float = 0.0
    bridged: bool = False
    leads: PackedArray | None = None
    minor_peaks: list[PackedArray] = []

    @property
    def lags(self) -> bool:
        error = np.sqrt(self.log_evidence_error**2 + self.tempering_variance)
        return bool(abs(self.log_evidence - self.tempering_log_evidence) > 1 + 4 * error)

    def moved_to(self, samples: Population, mixing: Mixing) -> "Tempered":
        """A copy whose last stage ends in these samples."""
        stages = [*self.stages[:-1], StageSummary(exponent=1, **asdict(mixing))]
        changes = {"points": samples.points, "log_likelihoods": samples.log_likelihoods, "stages": stages}
        return self.model_copy(update=changes)

    def checked(self, log_evidence: float, error: float) -> "Tempered":
        """With the evidence from bridge sampling, or with tempering's where that failed."""
        if not (bridged := bool(np.isfinite([log_evidence, error]).all())):
            log_evidence, error = self.tempering_log_evidence, float(np.sqrt(self.tempering_variance))
        return self.model_copy(update={"log_evidence": log_evidence, "log_evidence_error": error, "bridged": bridged})

    def stage(self) -> Stage:
        population, last = Population(self.points, self.log_likelihoods), self.stages[-1]
        mixing = Mixing(last.moves, last.acceptance, last.correlation)
        return Stage(population, last.exponent, self.tempering_log_evidence, self.tempering_variance, mixing)


def temper(
    context: Context,
    counted_in: Callable[[Runs], LogLikelihood],
    dimension: int,
    sampler: Sampler,
    preview: Callable[[Floats], Preview | None],
    priors: Iterable[Prior] = (),
) -> Steps[Tempered]:
    """Tempering reaches a mode far in the tail of unbounded `priors` late, and by luck. So a smaller run also starts
    from a wider prior. If it finds more, or the main run lags, more are made. All are pooled.

    Another worker may make those runs, so each takes the likelihood `counted_in` its own tally.
    """
    log_likelihood, unbounded = counted_in(context.runs), [not isinstance(prior, Uniform) for prior in priors]
    widths = np.where(unbounded, _WIDENING, 1.0) if any(unbounded) else np.ones(dimension)

    def scout(share: float, inner: Context) -> Steps[Tempered]:
        own = counted_in(inner.runs)
        smaller = sampler.model_copy(update={"samples": max(200, int(share * sampler.population_size(dimension)))})
        scouted = yield from _climb(inner, widened(own, widths), dimension, smaller, lambda _: None)
        scouted.points = scouted.points * widths
        scouted.log_likelihoods = own(scouted.points)
        scouted.leads = None if scouted.leads is None else scouted.leads * widths
        return scouted

    runs = [(yield from within(_climb(context, log_likelihood, dimension, sampler, preview), 0, 0.8))]
    yield Progress(fraction=0.8, message="checking the evidence", preview=preview(runs[0].points))
    if sampler.variant == "adaptive":
        if any(unbounded):
            scouting = context.parts({"scout": partial(scout, 0.25)}, Tempered)
            runs += (yield from within(scouting, 0.8, 0.9, "looking in the prior's tails")).values()
        if runs[0].lags or runs[-1].log_evidence > runs[0].log_evidence + _SAME_EVIDENCE:
            works = {f"run {number}": partial(scout, 1.0) for number in range(_FURTHER_RUNS)}
            runs += (yield from within(context.parts(works, Tempered), 0.9, 0.99, "looking for other modes")).values()
    run = runs[0] if len(runs) == 1 else (yield from _pooled(runs, log_likelihood, context.rng(*context.path, "pool")))
    if sampler.variant == "adaptive":
        leads = [each.leads for each in runs if each.leads is not None]
        yield Progress(fraction=0.99, message="looking for minor modes")
        if minor := find_minor_modes(run.stage().population, log_likelihood, np.vstack(leads) if leads else None):
            run = yield from _with_minor_modes(minor, run, log_likelihood, context.rng(*context.path, "minor modes"))
        posterior, rng = Posterior(run.points, log_likelihood, run.minor_peaks), context.rng(*context.path, "tails")
        filling = posterior.with_tails_filled(run.stage().population, rng)
        filled = yield from reporting(filling, Progress(fraction=0.99, message="filling the tails"))
        run.points, run.log_likelihoods = filled.points, filled.log_likelihoods
    _judge_mixing(run.stages, sampler, context)
    _judge_evidence(run, context)
    _judge_unsolved(context)
    if sampler.variant == "paper":
        run.log_evidence, run.log_evidence_error = run.tempering_log_evidence, float(np.sqrt(run.tempering_variance))
    return run


def _pooled(runs: list[Tempered], log_likelihood: LogLikelihood, rng: np.random.Generator) -> Steps[Tempered]:
    moves = pool([run.stage().population for run in runs], [run.log_evidence for run in runs], log_likelihood, rng)
    moved, mixing = yield from reporting(moves, Progress(fraction=0.99, message="pooling the runs"))
    log_evidence, error = bridged_evidence(moved, log_likelihood, rng)
    lead = min(runs, key=lambda run: abs(run.tempering_log_evidence - log_evidence))
    return lead.moved_to(moved, mixing).checked(log_evidence, error)


def _with_minor_modes(
    modes: list[MinorMode], run: Tempered, log_likelihood: LogLikelihood, rng: np.random.Generator
) -> Steps[Tempered]:
    moves = fill_minor_modes(run.stage().population, modes, log_likelihood, rng)
    moved, mixing = yield from reporting(moves, Progress(fraction=0.99, message="filling the minor modes"))
    run = run.moved_to(moved, mixing)
    run.minor_peaks = [mode.centre for mode in modes]
    return run.checked(*bridged_evidence(moved, log_likelihood, rng, modes))


def _climb(
    context: Context,
    log_likelihood: LogLikelihood,
    dimension: int,
    sampler: Sampler,
    preview: Callable[[Floats], Preview | None],
) -> Steps[Tempered]:
    run = context.resume(Tempered)
    try:
        stage = run.stage() if run else first_stage(log_likelihood, dimension, sampler, context.rng(*context.path))
    except AnalysisError as error:
        raise AnalysisError(f"{error}: {'; '.join(context.runs.faults)}; narrow the priors") from None
    stages, leads = (run.stages, run.leads) if run else ([], None)
    while run is None or stage.exponent < 1:
        if len(stages) == MAX_STAGES:
            raise AnalysisError(f"TMCMC has not reached the posterior in {MAX_STAGES} stages; check the error's `std`")
        # The exponent grows about geometrically.
        done = 0.02 if not stages else (1 - np.log(stage.exponent) / np.log(stages[0].exponent / 2))
        message = f"stage {len(stages) + 1}, exponent {stage.exponent:.2g}"
        yield Progress(fraction=done, message=message, preview=preview(stage.population.points))
        moves = next_stage(stage, log_likelihood, sampler, context.rng(*context.path, len(stages)))
        stage = yield from reporting(moves, Progress(fraction=done, message=message))
        assert stage.mixing is not None
        stages = [*stages, StageSummary(exponent=stage.exponent, **asdict(stage.mixing))]
        if _LEADS_FROM <= stage.exponent <= _LEADS_TO:
            more = stage.population.points[:: max(1, len(stage.population) // _LEADS_PER_STAGE)]
            leads = more if leads is None else np.vstack([leads, more])
        run = Tempered(
            leads=leads,
            points=stage.population.points,
            log_likelihoods=stage.population.log_likelihoods,
            stages=stages,
            tempering_log_evidence=stage.log_evidence,
            tempering_variance=stage.evidence_variance,
        )
        context.checkpoint(run)
    return run.checked(*bridged_evidence(stage.population, log_likelihood, context.rng(*context.path, "evidence")))


def _judge_mixing(stages: list[StageSummary], sampler: Sampler, context: Context) -> None:
    remedy = (
        "Use the adaptive variant." if sampler.variant == "paper" else "Raise `sampler.samples`, and compare seeds."
    )
    if stages[-1].correlation > _POOR_FINAL_MIXING:
        context.note(
            "unreliable" if stages[-1].correlation > _POOR_MIXING else "caution",
            Code.MIXING,
            f"The final samples keep a correlation of {stages[-1].correlation:.2f} with where they started, so they "
            f"may not follow the posterior. {remedy}",
        )
    else:
        text = f"The final samples are well mixed (correlation {stages[-1].correlation:.2f} with their start)."
        context.note("sound", Code.MIXING, text)


def _judge_unsolved(context: Context) -> None:
    if (runs := context.runs).unsolved:
        text = f"{runs.ruled_out:,} of {runs.count:,} samples were ruled out without a response"
        context.note("caution", Code.SAMPLES_RULED_OUT, f"{text}: {'; '.join(runs.faults)}.")


def _judge_evidence(run: Tempered, context: Context) -> None:
    tempered, bridged = run.tempering_log_evidence, run.log_evidence
    if not run.bridged:
        context.note(
            "unreliable", Code.EVIDENCE_UNCHECKED, "The evidence could not be checked against the posterior samples."
        )
    elif run.lags:
        context.note(
            "caution",
            Code.EVIDENCE_AGREEMENT,
            f"Tempering gives a log evidence of {tempered:.2f}, and the posterior samples give {bridged:.2f}. The "
            "samples lagged on their way, or left a mode behind; raise `sampler.max_moves`, or compare seeds.",
        )
    else:
        context.note(
            "sound",
            Code.EVIDENCE_AGREEMENT,
            f"Two estimates of the log evidence agree: {bridged:.2f} and {tempered:.2f}.",
        )
