"""The evidence from posterior samples, by bridge sampling (Meng and Wong 1996).

It does not depend on the path that TMCMC took, so it checks the value that tempering gave, and it is more exact.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logsumexp

from tremora.inference.minor_modes import MinorMode, fit_with
from tremora.inference.population import LogLikelihood, Population


def bridged_evidence(
    posterior: Population,
    log_likelihood: LogLikelihood,
    rng: np.random.Generator,
    minor_modes: Sequence[MinorMode] = (),
) -> tuple[float, float]:
    """The log evidence and its standard error. One half of the samples shapes the proposal, and the other tests it."""
    count = len(posterior) // 2
    proposal = fit_with(minor_modes, posterior.points[count:], rng)
    kept, drawn = posterior[:count], Population.at(proposal.draw(2 * count, rng), log_likelihood)
    of_kept, of_drawn = (each.log_target() - proposal.log_density(each.points) for each in (kept, drawn))
    estimate, odds = float(np.median(of_kept)), np.log(len(kept) / len(drawn))
    for _ in range(500):
        upper, lower = -np.logaddexp(0, estimate - odds - of_drawn), -np.logaddexp(0, of_kept + odds - estimate)
        change = float(logsumexp(upper) - logsumexp(lower))
        estimate += change
        if not abs(change) > 1e-9:
            break
    terms = expit(of_drawn + odds - estimate), expit(estimate - odds - of_kept)
    with np.errstate(all="ignore"):
        return estimate, float(np.sqrt(sum(term.var() / term.mean() ** 2 / len(term) for term in terms)))
