"""A surrogate against tests: the likelihood of its parameters, and its predictions with each source of uncertainty."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field
from scipy.special import chdtrc

from tremora.analyses.context import Context
from tremora.analyses.emulate.experiments import Axis, scaled_points
from tremora.analyses.update.observations import ChannelFit, Observation
from tremora.arrays import Floats
from tremora.findings import Code
from tremora.inference.surrogates.discrepancy import Discrepancy, estimate_hyperparameters
from tremora.inference.surrogates.kriging import Kriging
from tremora.quantities import Batch
from tremora.results import Data, Series

_COVARIANCE_SAMPLES = 16


class ErrorEstimate(Data):
    """The hyperparameters of one measured output."""

    discrepancy_size: float = Field(description="The median of the prior of its standard deviation.")
    lengths: Series = Field(description="Of its correlation over each condition, in half ranges of the tests.")
    noise_std: float = Field(description="Of one measurement.")


class Prediction(Data):
    """Of a new measurement, at each of the conditions asked for.

    The parameters and the discrepancy make up for each other, so the total can be below either of them.
    """

    mean: Series
    model: Series = Field(description="The updated model alone.")
    discrepancy: Series
    parameter_std: Series
    surrogate_std: Series
    discrepancy_std: Series
    measurement_std: float
    total_std: Series


@dataclass(frozen=True)
class Tests:
    conditions: Mapping[str, Floats]
    measured: Mapping[str, Floats]
    repeats: Floats

    def scaled(self, conditions: Mapping[str, Floats], count: int) -> Floats:
        """(count, conditions), from −1 to 1 over the tests."""
        columns = [2 * (conditions[name] - own.min()) / np.ptp(own) - 1 for name, own in self.varied.items()]
        return np.column_stack(columns) if columns else np.empty((count, 0))

    @property
    def varied(self) -> dict[str, Floats]:
        return {name: values for name, values in self.conditions.items() if np.ptp(values)}


@dataclass
class CalibratedOutput(Observation):
    """One output: the surrogate's `process` predicts it, and the `discrepancy` is the model of its errors.

    `points` are samples of the surrogate's scaled inputs, whose conditions are replaced.
    """

    name: str
    process: Kriging
    axes: Mapping[str, Axis]
    tests: Tests
    estimate: ErrorEstimate
    # Where the surrogate's own error is taken.
    reference: Floats

    def __post_init__(self) -> None:
        self.names = set(self.axes)
        self.digest = hashlib.sha256(self.tests.measured.get(self.name, np.empty(0)).tobytes()).hexdigest()

    @property
    def chunk(self) -> None:
        return None

    def log_likelihood(self, batch: Batch) -> Floats:
        return self.discrepancy.log_likelihood(self.residuals(scaled_points(self.axes, batch.values)))

    def assess(self, best: Batch, context: Context) -> list[ChannelFit]:
        residuals, size = self.residuals(scaled_points(self.axes, best.values)), self.estimate.discrepancy_size
        learned = self.discrepancy.predict(residuals, self.discrepancy.conditions)[0].mean(axis=0)
        left = residuals.mean(axis=0) - learned
        if chdtrc(len(left), left @ np.linalg.solve(self.discrepancy.errors, left)) < 1e-3:
            mend = "Raise its `std` or `discrepancy`, or add the condition that changed between the tests."
            context.note(
                "caution",
                Code.EXCESS_SCATTER,
                f"The tests of {self.name} scatter more than their errors explain. {mend}",
            )
        if not size:
            text = f"{self.name} has no discrepancy: whatever the model gets wrong in it biases the parameters."
            context.note("caution", Code.NO_DISCREPANCY, text)
            return []
        share = np.abs(learned).max() / np.abs(self.tests.measured[self.name]).mean()
        text = f"The updated model misses {self.name} by up to {share:.1%}, which the discrepancy takes up."
        if excessive := np.abs(learned).max() > 4 * size:
            text += " That is far more than expected; look for a fault in the model."
        context.note("caution" if excessive else "sound", Code.DISCREPANCY_SIZE, text)
        return []

    def modelled(self, points: Floats, conditions: Mapping[str, Floats], count: int) -> Floats:
        """(samples, count)"""
        return self.process.mean_under(points, *self._given(conditions, count))

    def residuals(self, points: Floats) -> Floats:
        return self.tests.measured[self.name] - self.modelled(points, self.tests.conditions, len(self.tests.repeats))

    def estimated(self, noise: float | None) -> "CalibratedOutput":
        """Module 2, where `reference` follows the prior."""
        residuals, repeats = self.residuals(self.reference), self.tests.repeats
        others = np.atleast_2d(np.cov(residuals, rowvar=False)) + self._surrogate_covariance
        conditions, size = self.tests.scaled(self.tests.conditions, len(repeats)), self.estimate.discrepancy_size
        lengths, noise = estimate_hyperparameters(conditions, residuals.mean(axis=0), others, repeats, size, noise)
        return replace(self, estimate=ErrorEstimate(discrepancy_size=size, lengths=lengths, noise_std=noise))

    @cached_property
    def discrepancy(self) -> Discrepancy:
        shared, repeats = self._surrogate_covariance, self.tests.repeats
        errors = shared + np.diag(self.estimate.noise_std**2 / repeats + 1e-10 * shared.max())
        conditions = self.tests.scaled(self.tests.conditions, len(repeats))
        return Discrepancy(conditions, np.array(self.estimate.lengths), self.estimate.discrepancy_size, errors)

    def predict(self, points: Floats, conditions: Mapping[str, Floats], count: int) -> Prediction:
        """Module 4, where `points` follow the posterior. An output without tests keeps its discrepancy's prior."""
        model, columns_and_values = self.modelled(points, conditions, count), self._given(conditions, count)
        if self.name in self.tests.measured:
            mean, variance = self.discrepancy.predict(self.residuals(points), self.tests.scaled(conditions, count))
        else:
            mean, variance = np.zeros_like(model), np.full_like(model, self.estimate.discrepancy_size**2)
        stds = [self.process.std(_placed(point, *columns_and_values)) for point in points[:_COVARIANCE_SAMPLES]]
        surrogate, unknown = np.square(stds).mean(axis=0), variance.mean(axis=0)
        return Prediction(
            mean=(model + mean).mean(axis=0),
            model=model.mean(axis=0),
            discrepancy=mean.mean(axis=0),
            parameter_std=model.std(axis=0),
            surrogate_std=np.sqrt(surrogate),
            discrepancy_std=np.sqrt(mean.var(axis=0) + unknown),
            measurement_std=self.estimate.noise_std,
            total_std=np.sqrt((model + mean).var(axis=0) + unknown + surrogate + self.estimate.noise_std**2),
        )

    @cached_property
    def _surrogate_covariance(self) -> Floats:
        given = self._given(self.tests.conditions, len(self.tests.repeats))
        each = [self.process.covariance(_placed(point, *given)) for point in self.reference[:_COVARIANCE_SAMPLES]]
        # Rounding can leave it slightly indefinite.
        values, vectors = np.linalg.eigh(np.mean(each, axis=0))
        return np.asarray(vectors * np.maximum(values, 0) @ vectors.T)

    def _given(self, conditions: Mapping[str, Floats], count: int) -> tuple[list[int], Floats]:
        axes = {name: axis for name, axis in self.axes.items() if name in conditions}
        columns = [list(self.axes).index(name) for name in axes]
        return columns, scaled_points(axes, conditions) if axes else np.empty((count, 0))


def _placed(point: Floats, columns: list[int], conditions: Floats) -> Floats:
    points = np.tile(point, (len(conditions), 1))
    points[:, columns] = conditions
    return points
