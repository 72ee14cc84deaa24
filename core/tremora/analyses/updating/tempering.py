"""Runs TMCMC inside an analysis: with progress, a checkpoint at each stage, and a verdict on its convergence."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
from pydantic import BaseModel, Field

from tremora.analyses.context import Context
from tremora.arrays import Floats
from tremora.errors import AnalysisError
from tremora.events import Preview, Progress, Steps, reporting
from tremora.inference.evidence import bridged_evidence
from tremora.inference.moves import Mixing
from tremora.inference.population import LogLikelihood, Population
from tremora.inference.tmcmc import MAX_STAGES, Sampler, Stage, first_stage, next_stage
from tremora.results import Data, PackedArray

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

    def stage(self) -> Stage:
        population, last = Population(self.points, self.log_likelihoods), self.stages[-1]
        mixing = Mixing(last.moves, last.acceptance, last.correlation)
        return Stage(population, last.exponent, self.tempering_log_evidence, self.tempering_variance, mixing)


def temper(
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
    stages = run.stages if run else []
    while run is None or stage.exponent < 1:
        if len(stages) == MAX_STAGES:
            raise AnalysisError(f"TMCMC has not reached the posterior in {MAX_STAGES} stages; check the error's `std`")
        # The exponent grows about geometrically.
        done = 0.02 if not stages else 0.95 * (1 - np.log(stage.exponent) / np.log(stages[0].exponent / 2))
        message = f"stage {len(stages) + 1}, exponent {stage.exponent:.2g}"
        yield Progress(fraction=done, message=message, preview=preview(stage.population.points))
        moves = next_stage(stage, log_likelihood, sampler, context.rng(*context.path, len(stages)))
        stage = yield from reporting(moves, Progress(fraction=done, message=message))
        assert stage.mixing is not None
        stages = [*stages, StageSummary(exponent=stage.exponent, **asdict(stage.mixing))]
        run = Tempered(
            points=stage.population.points,
            log_likelihoods=stage.population.log_likelihoods,
            stages=stages,
            tempering_log_evidence=stage.log_evidence,
            tempering_variance=stage.evidence_variance,
        )
        context.checkpoint(run)
    yield Progress(fraction=0.96, message="checking the evidence", preview=preview(run.points))
    _judge_mixing(stages, sampler, context)
    bridged = bridged_evidence(stage.population, log_likelihood, context.rng(*context.path, "evidence"))
    run.log_evidence, run.log_evidence_error = _settle_evidence(run, *bridged, sampler, context)
    return run


def _judge_mixing(stages: list[StageSummary], sampler: Sampler, context: Context) -> None:
    remedy = (
        "Use the adaptive variant." if sampler.variant == "paper" else "Raise `sampler.samples`, and compare seeds."
    )
    if stages[-1].correlation > _POOR_FINAL_MIXING:
        context.note(
            "unreliable" if stages[-1].correlation > _POOR_MIXING else "caution",
            "convergence",
            f"The final samples keep a correlation of {stages[-1].correlation:.2f} with where they started, so they "
            f"may not follow the posterior. {remedy}",
        )
    else:
        text = f"The final samples are well mixed (correlation {stages[-1].correlation:.2f} with their start)."
        context.note("sound", "convergence", text)


def _settle_evidence(
    run: Tempered, bridged: float, error: float, sampler: Sampler, context: Context
) -> tuple[float, float]:
    tempered, tempering_error = run.tempering_log_evidence, float(np.sqrt(run.tempering_variance))
    if not np.isfinite([bridged, error]).all():
        context.note("unreliable", "evidence", "The evidence could not be checked against the posterior samples.")
        return tempered, tempering_error
    if abs(bridged - tempered) > 1 + 4 * np.hypot(error, tempering_error):
        context.note(
            "caution",
            "evidence",
            f"Tempering gives a log evidence of {tempered:.2f}, and the posterior samples give {bridged:.2f}. The "
            "samples lagged on their way, or left a mode behind; raise `sampler.max_moves`, or compare seeds.",
        )
    else:
        context.note("sound", "evidence", f"Two estimates of the log evidence agree: {bridged:.2f} and {tempered:.2f}.")
    return (tempered, tempering_error) if sampler.variant == "paper" else (bridged, error)
