"""From the poles of many model orders to modes: a physical mode comes back at order after order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tremora.arrays import Indices
from tremora.inference.modal.shapes import assurance
from tremora.inference.modal.spectra import Estimate

# Poles are one mode if their relative distance in frequency, plus a share of 1 − MAC, is below this.
_SAME_MODE = 0.012
_SHAPE_WEIGHT = 0.1
_MOST_FREQUENCY_COV = 0.03


@dataclass(frozen=True)
class Cluster:
    mode: Estimate
    members: Indices  # at most one pole of each order


def cluster_poles(poles: Sequence[Estimate], orders: Indices) -> list[Cluster]:
    """By frequency. The densest group is taken first, and vague poles join none."""
    if not poles:
        return []
    frequencies, stds, dampings = np.array([(pole.frequency, pole.frequency_std, pole.damping) for pole in poles]).T
    shapes = np.array([pole.shape for pole in poles])
    distances = np.abs(np.log(frequencies / frequencies[:, None])) + _SHAPE_WEIGHT * (1 - assurance(shapes, shapes))
    # A well-damped mode wanders further from order to order.
    near = distances < np.maximum(_SAME_MODE, np.minimum(dampings, dampings[:, None]) / 2)
    closeness = near * np.exp(-distances / _SAME_MODE)
    free = stds < _MOST_FREQUENCY_COV * frequencies
    clusters = []
    while free.any():
        centre = np.where(free, closeness @ free, -1).argmax()
        group = np.flatnonzero(free & near[centre])
        group = group[np.argsort(distances[centre, group], kind="stable")]
        members = group[np.unique(orders[group], return_index=True)[1]]
        free[members] = False
        clusters.append(Cluster(_representative([poles[member] for member in members]), members))
    return sorted(clusters, key=lambda cluster: cluster.mode.frequency)


def _representative(poles: list[Estimate]) -> Estimate:
    """Medians. All orders see the same record, so their errors do not average out; their scatter adds to them.

    A spurious neighbour inflates the error of a pole at one order, but hardly moves the median: hence the quartile.
    """
    values = np.array([(pole.frequency, pole.damping) for pole in poles])
    stds = np.array([(pole.frequency_std, pole.damping_std) for pole in poles])
    middle = np.median(values, axis=0)
    spread = np.hypot(np.quantile(stds, 0.25, axis=0), 1.4826 * np.median(np.abs(values - middle), axis=0))
    shapes = np.array([pole.shape for pole in poles])
    vagueness = np.array([_vagueness(pole) for pole in poles])
    typical = poles[np.where(vagueness <= np.median(vagueness), assurance(shapes, shapes).sum(axis=1), -1).argmax()]
    return replace(typical, frequency=middle[0], frequency_std=spread[0], damping=middle[1], damping_std=spread[1])


def _vagueness(pole: Estimate) -> float:
    unit = pole.shape / np.linalg.norm(pole.shape)
    across = pole.shape_deviations - np.outer(pole.shape_deviations @ unit.conj(), unit)
    return float(np.linalg.norm(across) / np.linalg.norm(pole.shape))
