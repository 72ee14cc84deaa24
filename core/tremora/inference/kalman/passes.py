"""The compiled passes of the linear filter and smoother over one block of steps.

Forwards, each step forms the joint Gaussian of the next state, the sensors and the outputs, and conditions it on one
sensor after another, leaving out those that have no value. Backwards runs the adjoint of that (Bryson and Frazier's
smoother), which carries the slope r and curvature N of the later data's log-likelihood. With c the covariance of an
output and the next state, its mean gains c r and its variance loses c N cᵀ. No matrix is inverted.
"""

from typing import TypeAlias

import numpy as np

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel
from tremora.dynamics.lanes import larger, load, magnitude, store
from tremora.inference.kalman.matrices import (
    Sparse,
    add_noise,
    clear_beyond,
    condition,
    copy_rows,
    multiply,
    multiply_sparse,
    padded,
    recall,
    transpose,
)
from tremora.threads import LANES

# What the forward pass leaves for the backward one: the gains (steps × sensors, joint), c (steps × outputs, states),
# and the innovations and their variances, each (sensors, steps).
Tape: TypeAlias = tuple[Floats, Floats, Floats, Floats]
# Of the outputs, (outputs, steps): means, variances, and the covariances of the first half with the second.
Moments: TypeAlias = tuple[Floats, Floats, Floats]
Arrays: TypeAlias = tuple[Floats, Floats, Floats]


@kernel
def filter_block(
    matrix: Sparse,
    known: Floats,
    noises: Floats,
    signals: Arrays,
    state: Floats,
    covariance: Floats,
    tape: Tape,
    moments: Moments,
) -> None:
    """Advances `state` and its `covariance`."""
    (starts, columns, values), (observed, inputs, scales) = matrix, signals
    (gains, crosses, innovations, spreads), (means, variances, covariances) = tape, moments
    size, states, sensors = len(known), len(state), len(observed)
    core = states + sensors
    # Most covariances between outputs are never needed, so `joint` stops soon after the columns of the core.
    half, turned, joint, mean = padded(size, states), padded(states, core), padded(size, core), np.zeros(size)
    outputs, pairs, width = len(means), len(covariances), min(joint.shape[1], size)
    for step in range(observed.shape[1]):
        for row in range(size):
            total = 0.0
            for entry in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
                total += values[entry] * state[np.uintp(columns[entry])]
            for column in range(len(inputs)):
                total += known[row, column] * inputs[column, step]
            mean[row] = total
        multiply_sparse(matrix, covariance, half, size)
        transpose(half, turned, width, states)
        multiply_sparse(matrix, turned, joint, size)
        add_noise(joint, noises, scales, step)
        for sensor in range(sensors):
            row = states + sensor
            surprise = observed[sensor, step] - mean[row]
            innovations[sensor, step], spreads[sensor, step] = surprise, joint[row, row]
            if not np.isnan(surprise):
                condition(joint, mean, row, surprise, gains, step * sensors + sensor)
        for row in range(states):
            state[row] = mean[row]
        copy_rows(joint, 0, covariance, 0, states)
        copy_rows(joint, core, crosses, step * outputs, outputs)
        for moment in range(outputs + pairs):
            output = moment if moment < outputs else moment - outputs
            row, other = core + output, core + output + (0 if moment < outputs else pairs)
            total = 0.0
            for entry in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
                total += values[entry] * half[np.uintp(other), np.uintp(columns[entry])]
            for source in range(len(scales)):
                total += scales[source, step] ** 2 * noises[source * size + row, other]
            for sensor in range(sensors):
                if not np.isnan(innovations[sensor, step]):
                    slot = step * sensors + sensor
                    total -= gains[slot, row] * gains[slot, other] * spreads[sensor, step]
            if moment < outputs:
                means[output, step], variances[output, step] = mean[row], total
            else:
                covariances[output, step] = total


@kernel
def smooth_block(transposed: Sparse, tape: Tape, slope: Floats, curvature: Floats, moments: Moments) -> None:
    """Takes `slope` and `curvature` back through the block, and turns the filter's moments into the smoother's."""
    starts, columns, values = transposed
    (gains, crosses, innovations, spreads), (means, variances, covariances) = tape, moments
    core, sensors, outputs, pairs = len(slope), len(innovations), len(means), len(covariances)
    states = core - sensors
    half, turned, work, earlier = padded(states, core), padded(core, states), padded(1, core), np.zeros(states)
    cross, weighted = padded(outputs, states), padded(outputs, states)
    for step in range(innovations.shape[1] - 1, -1, -1):
        copy_rows(crosses, step * outputs, cross, 0, outputs)
        multiply(cross, curvature, weighted, outputs, states)
        for output in range(outputs):
            shift, fall, shared = 0.0, 0.0, 0.0
            partner = output + pairs if output < pairs else output
            for i in range(states):
                shift += cross[output, i] * slope[i]
                fall += cross[output, i] * weighted[output, i]
                shared += cross[partner, i] * weighted[output, i]
            means[output, step] += shift
            variances[output, step] -= fall
            if output < pairs:
                covariances[output, step] -= shared
        for sensor in range(sensors - 1, -1, -1):
            surprise, slot = innovations[sensor, step], step * sensors + sensor
            if not np.isnan(surprise):
                recall(curvature, slope, states + sensor, gains, slot, surprise, spreads[sensor, step], work)
        for row in range(states):
            total = 0.0
            for entry in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
                total += values[entry] * slope[np.uintp(columns[entry])]
            earlier[row] = total
        for row in range(states):
            slope[row] = earlier[row]
        multiply_sparse(transposed, curvature, half, states)
        transpose(half, turned, states, core)
        multiply_sparse(transposed, turned, curvature, states)
        clear_beyond(curvature, slope, states)


@kernel
def filter_errors(driven: Sparse, normals: Floats, scales: Floats, tape: Tape, errors: Floats, kept: Floats) -> None:
    """Simulates the filter's `errors` (states, trajectories) through the block.

    `driven` is the system's matrix with the columns of its noise. `normals` is (steps × those columns, trajectories),
    and `scales` has a row for each of them. `kept` gets, step by step, the innovations and the errors of the outputs.
    """
    gains, _, innovations, _ = tape
    (sensors, steps), states, noises, vectors = innovations.shape, len(errors), len(scales), errors.shape[1] // LANES
    rows = len(kept) // steps
    stacked, joint = padded(states + noises, errors.shape[1]), padded(states + rows, errors.shape[1])
    copy_rows(errors, 0, joint, 0, states)
    for step in range(steps):
        copy_rows(joint, 0, stacked, 0, states)
        for noise in range(noises):
            for part in range(vectors):
                drawn = load(normals, (step * noises + noise) * vectors + part)
                store(stacked, (states + noise) * vectors + part, scales[noise, step] * drawn)
        multiply_sparse(driven, stacked, joint, states + rows)
        for sensor in range(sensors):
            if not np.isnan(innovations[sensor, step]):
                for part in range(vectors):
                    surprise = load(joint, (states + sensor) * vectors + part)
                    store(kept, (step * rows + sensor) * vectors + part, surprise)
                    for i in range(states + rows):
                        at = i * vectors + part
                        store(joint, at, load(joint, at) - gains[step * sensors + sensor, i] * surprise)
        copy_rows(joint, states + sensors, kept, step * rows + sensors, rows - sensors)
    copy_rows(joint, 0, errors, 0, states)


@kernel
def smooth_errors(transposed: Sparse, tape: Tape, kept: Floats, means: Floats, slopes: Floats, peaks: Floats) -> None:
    """Smooths the `kept` errors, adds them to the smoothed `means`, and raises `peaks` (outputs, trajectories)."""
    gains, crosses, innovations, spreads = tape
    (sensors, steps), core, vectors = innovations.shape, len(slopes), slopes.shape[1] // LANES
    states, rows = core - sensors, len(kept) // steps
    earlier = padded(core, slopes.shape[1])
    for step in range(steps - 1, -1, -1):
        for part in range(vectors):
            for output in range(len(peaks)):
                value = load(kept, (step * rows + sensors + output) * vectors + part) + means[output, step]
                for i in range(states):
                    value = value - crosses[step * len(means) + output, i] * load(slopes, i * vectors + part)
                store(peaks, output * vectors + part, larger(load(peaks, output * vectors + part), magnitude(value)))
            for sensor in range(sensors - 1, -1, -1):
                if not np.isnan(innovations[sensor, step]):
                    pull = load(kept, (step * rows + sensor) * vectors + part) * (1 / spreads[sensor, step])
                    for i in range(core):
                        pull = pull - gains[step * sensors + sensor, i] * load(slopes, i * vectors + part)
                    store(slopes, (states + sensor) * vectors + part, pull)
        multiply_sparse(transposed, slopes, earlier, states)
        copy_rows(earlier, 0, slopes, 0, core)
