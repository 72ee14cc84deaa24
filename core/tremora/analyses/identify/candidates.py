"""Identified modes as plain data, and the choice among the candidates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from tremora.arrays import Floats
from tremora.errors import InputError, inside
from tremora.inference.modal.clustering import cluster_poles
from tremora.inference.modal.decomposition import decompose
from tremora.inference.modal.shapes import assurance, real_shape
from tremora.inference.modal.spectra import Ambient, Estimate
from tremora.inference.modal.subspace import MOST_DAMPING, block_rows, poles_by_order
from tremora.results import Data, Series

_STABLE, _LISTED = 0.3, 0.15
_CHANCE = 0.01
_SAME_SHAPE = 0.8
_NAMED_WITHIN = 0.02


class Mode(Data):
    frequency_hz: float
    frequency_std_hz: float
    damping_ratio: float
    damping_ratio_std: float
    shape: Series = Field(description="By channel, real, with the largest value at 1.")
    shape_std: Series
    complexity: float = Field(description="The share of the shape that is out of phase: 0 for a real mode.")
    stability: float | None = Field(description="The share of the model orders that have it.")
    dropped_because: str | None = None


class Poles(Data):
    """Of the stabilisation diagram."""

    frequency_hz: Series
    damping_ratio: Series
    order: list[int]
    mode: list[int | None] = Field(description="The place of its mode in `modes` followed by `dropped`, from 0.")


@dataclass(frozen=True)
class Candidate:
    estimate: Estimate
    stability: float | None = None
    members: Sequence[int] = ()
    doubt: str | None = None

    def as_mode(self, sizes: Floats, derivatives: Sequence[int]) -> Mode:
        """`derivatives` says how often each channel is differentiated from a displacement."""
        found = self.estimate
        factors = sizes / (2j * np.pi * found.frequency) ** np.array(derivatives)
        shape, stds, complexity = real_shape(found.shape * factors, found.shape_deviations * factors)
        return Mode(
            frequency_hz=found.frequency,
            frequency_std_hz=found.frequency_std,
            damping_ratio=found.damping,
            damping_ratio_std=found.damping_std,
            shape=shape,
            shape_std=stds,
            complexity=complexity,
            stability=self.stability,
            dropped_because=self.doubt,
        )


def from_spectrum(ambient: Ambient) -> list[Candidate]:
    return _screened(ambient, [Candidate(estimate) for estimate in decompose(ambient)])


def from_subspace(ambient: Ambient, max_order: int) -> tuple[list[Candidate], list[Estimate], list[int]]:
    """The candidates, and every pole with its order."""
    by_order = dict(poles_by_order(ambient, block_rows(ambient, max_order), max_order))
    poles = [pole for found in by_order.values() for pole in found]
    orders = [order for order, found in by_order.items() for _ in found]
    candidates = [
        Candidate(cluster.mode, share, cluster.members.tolist())
        for cluster in cluster_poles(poles, np.array(orders))
        if (share := len(cluster.members) / len(by_order)) >= _LISTED
    ]
    return _screened(ambient, candidates), poles, orders


def named_mode(frequencies: Sequence[float], wanted: float) -> int:
    """The place of the mode that a study means by this frequency."""
    distances = np.abs(np.array(frequencies) / wanted - 1)
    if distances.min(initial=np.inf) > _NAMED_WITHIN:
        known = ", ".join(f"{each:.4g}" for each in sorted(frequencies)) or "none"
        raise InputError(f"no mode lies within {_NAMED_WITHIN:.0%} of {wanted:g} Hz; choose from: {known}")
    return int(distances.argmin())


def chosen(candidates: list[Candidate], keep: Sequence[float], drop: Sequence[float]) -> list[Candidate]:
    """With the user's word over the automatic choice."""
    result, frequencies = list(candidates), [each.estimate.frequency for each in candidates]
    named: set[int] = set()
    for key, listed, doubt in (("keep_hz", keep, None), ("drop_hz", drop, "listed in `drop_hz`")):
        for position, frequency in enumerate(listed):
            with inside(f"{key}[{position}]"):
                if (index := named_mode(frequencies, frequency)) in named:
                    raise InputError(f"the mode at {frequencies[index]:.5g} Hz is named twice; list it once")
            named.add(index)
            result[index] = replace(result[index], doubt=doubt)
    return result


def overruling(candidates: Sequence[Mode], kept: Collection[int], listed: Sequence[float]) -> dict[str, list[float]]:
    """The `keep_hz` and `drop_hz` that leave the candidates at the places `kept`. `listed` were in either before."""
    frequencies = [mode.frequency_hz for mode in candidates]
    named = {named_mode(frequencies, frequency) for frequency in listed}
    settings: dict[str, list[float]] = {"keep_hz": [], "drop_hz": []}
    for index, mode in enumerate(candidates):
        if index in named or (index in kept) != (mode.dropped_because is None):
            settings["keep_hz" if index in kept else "drop_hz"].append(float(f"{mode.frequency_hz:.6g}"))
    return {key: sorted(each) for key, each in settings.items()}


def _screened(ambient: Ambient, candidates: list[Candidate]) -> list[Candidate]:
    judged: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda each: (-(each.stability or 0), each.estimate.frequency_std)):
        found, doubt = candidate.estimate, None
        if candidate.stability is not None and candidate.stability < _STABLE:
            doubt = "found at few model orders"
        elif found.damping >= MOST_DAMPING or ambient.chance_of_peak(found) > _CHANCE:
            doubt = "no clear peak in the spectrum"
        elif any(other.doubt is None and _overlap(found, other.estimate, ambient.duration) for other in judged):
            doubt = "part of a neighbouring peak of the same shape"
        judged.append(replace(candidate, doubt=doubt))
    return sorted(judged, key=lambda each: each.estimate.frequency)


def _overlap(one: Estimate, two: Estimate, duration: float) -> bool:
    width = 2 * (one.damping * one.frequency + two.damping * two.frequency) + 3 / duration
    alike = assurance(one.shape[None], two.shape[None])[0, 0] > _SAME_SHAPE
    return bool(alike and abs(one.frequency - two.frequency) < width)
