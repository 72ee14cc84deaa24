"""A quick form of the long calibration study."""

import numpy as np
from scipy import stats

from validation.calibration import coverage, ranks_of_truths


def test_posteriors_cover_their_truths():
    ranks = ranks_of_truths(16, samples=400)
    assert np.mean([coverage(each, 0.9) for each in ranks.values()]) > 0.75
    assert min(stats.kstest(each, "uniform").pvalue for each in ranks.values()) > 0.005
