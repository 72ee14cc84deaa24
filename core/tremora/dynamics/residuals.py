"""Sums of products of the residuals r = measured − predicted, reduced inside the kernel so that no history is kept.

A likelihood regresses each channel's residual on its own past (autoregressive errors) and on the free vibration of
every oscillator (an unknown initial state). All it needs for that is the Gram matrix of those columns.
"""

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel
from tremora.dynamics.lanes import lane_array, load, store
from tremora.dynamics.oscillators import OscillatorBank
from tremora.dynamics.response import Drive, histories, kernel_arguments
from tremora.dynamics.stepping import BLOCK, Bank, advance, new_stepper, start_at_rest
from tremora.threads import LANES


def residual_gram(bank: OscillatorBank, drive: Drive, measured: Floats, lags: int = 0, free: bool = False) -> Floats:
    """Σₜ xₜ xₜᵀ, (batch, outputs, size, size), for xₜ = (rₜ, rₜ₋₁, …, r at the last lag, free vibrations at t).

    `measured` is (outputs, steps). Residuals before the first step count as zero.
    """
    (count, oscillators), outputs = bank.stiffness.shape, bank.outputs
    if measured.shape != (outputs, drive.steps):
        raise ValueError(f"expected {outputs} channels as long as the drive, not an array of shape {measured.shape}")
    size = 1 + lags + 2 * oscillators * free
    gram = np.empty((count, outputs, size, size))
    _residual_gram(*kernel_arguments(bank, drive), np.require(measured, np.float64, ["C", "W"]), lags, gram)
    return gram


def lagged_gram(residuals: Floats, lags: int) -> Floats:
    """The same from whole histories (batch, outputs, steps), without free vibrations or the first `lags` steps."""
    steps = residuals.shape[2]
    columns = [residuals[:, :, lags - lag : steps - lag] for lag in range(lags + 1)]
    gram = np.empty((*residuals.shape[:2], lags + 1, lags + 1))
    for i in range(lags + 1):
        for j in range(i + 1):
            gram[:, :, i, j] = gram[:, :, j, i] = np.vecdot(columns[i], columns[j])
    return gram


def free_vibrations(bank: OscillatorBank, dt: float, steps: int) -> Floats:
    """Columns (2 · oscillators, steps) that span the free vibrations of the bank's first sample."""
    k, c = bank.stiffness[:1], bank.damping[:1]
    select, zero = np.eye(k.shape[1]), np.zeros((k.shape[1], k.shape[1]))
    states = OscillatorBank(
        k,
        c,
        np.vstack([select * k, zero])[None],
        np.vstack([zero, select * np.sqrt(k)])[None],
        np.zeros((1, 2 * k.size)),
    )
    # Released from q = 1, an oscillator mirrors its response to a step.
    step_response = histories(states, Drive(np.ones((1, 1, steps)), dt, held=True))[0]
    released: Floats = np.repeat([1.0, 0.0], k.size)[:, None] - step_response
    return released


@kernel
def _residual_gram(
    bank: Bank, ground: Floats, dt: float, held: bool, measured: Floats, lags: int, gram: Floats
) -> None:
    count, outputs, size, _ = gram.shape
    columns = size - 1 - lags
    stepper = new_stepper(bank)
    table, out = stepper[0], stepper[5]
    for first in range(0, count, LANES):
        start_at_rest(stepper, bank, first, ground, dt, held)
        residuals, with_past = lane_array(outputs, lags + BLOCK), lane_array(outputs, lags + 1)
        free, among_free = lane_array(columns, BLOCK + 1), lane_array(columns, columns)
        with_free, rates = lane_array(outputs * (lags + 1), columns), lane_array(1, columns // 2)
        for j in range(columns // 2):
            store(free, (j, BLOCK), 1.0)
            for lane in range(LANES):
                rates[0, j, lane] = np.sqrt(bank[0][min(first + lane, count - 1), j])
        for start in range(0, ground.shape[2], BLOCK):
            steps = advance(stepper, first, ground, start)
            _vibrate_freely(table, rates, free)
            for i in range(columns):
                for j in range(i + 1):
                    _add_product(among_free, i, j, free, i, 0, free, j, 0, steps)
            for output in range(outputs):
                for step in range(steps):
                    residual = measured[output, start + step] - load(out, (output, step))
                    store(residuals, (output, lags + step), residual)
                for lag in range(lags + 1):
                    _add_product(with_past, output, lag, residuals, output, lags - lag, residuals, output, lags, steps)
                    for j in range(columns):
                        row = output * (lags + 1) + lag
                        _add_product(with_free, row, j, residuals, output, lags - lag, free, j, 0, steps)
                for lag in range(lags):
                    store(residuals, (output, lag), load(residuals, (output, steps + lag)))
        for lane in range(min(LANES, count - first)):
            for output in range(outputs):
                matrix = gram[first + lane, output]
                for i in range(size):
                    for j in range(i + 1):
                        if j > lags:
                            value = among_free[i - lags - 1, j - lags - 1, lane]
                        elif i > lags:
                            value = with_free[output * (lags + 1) + j, i - lags - 1, lane]
                        elif j == 0:
                            value = with_past[output, i, lane]
                        else:
                            # Delaying both columns by one step drops the last term of their product.
                            last = residuals[output, lags - i, lane] * residuals[output, lags - j, lane]
                            value = matrix[i - 1, j - 1] - last
                        matrix[i, j] = matrix[j, i] = value


@kernel
def _vibrate_freely(table: Floats, rates: Floats, free: Floats) -> None:
    """The next block of q and of q̇/ω after a release from q = 1. The slot past the block carries the state."""
    oscillators = rates.shape[1]
    for j in range(oscillators):
        qq, qv = load(table, (j, 0)), load(table, (j, 1)) * load(rates, (0, j))
        vq, vv = load(table, (j, 2)) / load(rates, (0, j)), load(table, (j, 3))
        # Adding and taking away flushes a vibration that has died out, before it turns into slow subnormal numbers.
        q, v = load(free, (j, BLOCK)) + 1e-30 - 1e-30, load(free, (oscillators + j, BLOCK)) + 1e-30 - 1e-30
        for step in range(BLOCK + 1):
            store(free, (j, step), q)
            store(free, (oscillators + j, step), v)
            q, v = qq * q + qv * v, vq * q + vv * v


@kernel
def _add_product(
    totals: Floats, i: int, j: int, a: Floats, a_row: int, a_start: int, b: Floats, b_row: int, b_start: int, steps: int
) -> None:
    total = load(totals, (i, j))
    for step in range(steps):
        total = total + load(a, (a_row, a_start + step)) * load(b, (b_row, b_start + step))
    store(totals, (i, j), total)
