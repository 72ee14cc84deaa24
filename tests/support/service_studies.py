"""Small studies for the service's tests, with records that SciPy simulates and answers in closed form."""

import numpy as np
from scipy import signal

from tremora.records import SourceFile
from tremora.results import BaseResult

# The margin is normal with mean 3 and deviation 1, so its index is 3.
MARGIN = """\
# A comment, which is kept.
name: Margin
parameters:
  load: {distribution: normal, mean: 0, std: 1}
variables:
  strength: 3
limits:
  yielding: {margin: strength - load}
analyses:
  risk: {kind: reliability, states: [prior], method: {kind: monte_carlo, target_cov: 0.05}}
"""

# It samples for minutes.
ENDLESS = MARGIN.replace("strength: 3", "strength: 6").replace(
    "target_cov: 0.05", "target_cov: 0.001, max_evaluations: 1000000000"
)

# So does its second analysis, which keeps all of its work in memory.
WITHOUT_CHECKPOINTS = """\
parameters:
  stiffness: {distribution: lognormal, median: 1, cov: 0.1}
structure: {kind: shear_building, masses: [1], stiffnesses: [100 * stiffness], damping: {kind: none}}
analyses:
  fit: {kind: surrogate, inputs: [stiffness], source: {kind: structure, frequencies: {first: 1}, runs: 10}}
  risk:
    kind: surrogate_reliability
    surrogate: fit
    limits: {soft: {margin: first - 1.35}}
    method: {kind: monte_carlo, target_cov: 0.001, max_evaluations: 1000000000}
"""


def sweep(points: int, evaluations: int) -> str:
    """Each point takes as long as this many evaluations of the margin."""
    return MARGIN.partition("  risk:")[0] + (
        "  sizes:\n"
        "    kind: sweep\n"
        "    limit: yielding\n"
        "    states: [prior]\n"
        f"    vary: {{strength: {{low: 3, high: 4, points: {points}}}}}\n"
        f"    method: {{kind: monte_carlo, target_cov: 0.001, max_evaluations: {evaluations}}}\n"
    )


def oscillator(record_id: str | None = None, samples: int = 512) -> str:
    """One storey of 2 Hz as designed. Its limit has the index (stiffness − 0.5) / 0.1, against a target of 4."""
    return f"""\
name: Oscillator
parameters:
  stiffness: {{distribution: lognormal, median: 1, cov: 0.3}}
  demand: {{distribution: normal, mean: 0.5, std: 0.1}}
structure:
  kind: shear_building
  masses: [1000]
  stiffnesses: [1000 * (4 * pi)**2 * stiffness]
  damping: {{kind: modal, ratio: 0.05}}
responses:
  roof: {{quantity: acceleration, at: 1}}
records:
  event: {{{f"id: {record_id}" if record_id else ""}}}
limits:
  sway: {{margin: stiffness - demand, target: {{beta: 4}}}}
analyses:
  updated:
    kind: update
    sampler: {{samples: {samples}}}
    data: [{{kind: time_history, ground: event.ground, measured: {{roof: event.roof}}}}]
  risk: {{kind: reliability, states: [prior, updated], method: {{kind: subset, target_cov: 0.2}}}}
"""


def shaking(stiffness: float = 1.0, steps: int = 1000, units: bool = True) -> SourceFile:
    """The oscillator's record at this share of its stiffness, with 5 % noise on the roof."""
    rng, times = np.random.default_rng(round(1000 * stiffness)), 0.01 * np.arange(steps)
    ground = signal.lfilter(*signal.butter(4, 0.2), rng.standard_normal(steps))
    omega = 4 * np.pi * np.sqrt(stiffness)
    roof = signal.lsim(([0.1 * omega, omega**2], [1, 0.1 * omega, omega**2]), ground, times)[1]
    roof += 0.05 * roof.std() * rng.standard_normal(steps)
    header = "time [s],ground [m/s2],roof [m/s2]" if units else "time [s],ground,roof"
    rows = [f"{time:.2f},{below:.6f},{above:.6f}" for time, below, above in zip(times, ground, roof, strict=True)]
    return SourceFile(f"shaking-{stiffness}.csv", "\n".join([header, *rows, ""]).encode())


def numbers(result: BaseResult) -> dict:
    """All of a result that has to be the same wherever it was computed."""
    return result.model_dump(exclude={"seconds": True, "provenance": {"study"}})
