"""The exact time step of an oscillator bank, for `LANES` samples side by side.

For x = (q, q̇) and an input that is linear between samples, xₙ₊₁ = Φ xₙ + Γ₀ gₙ + Γ₁ gₙ₊₁. With Z = A dt,
Φ = exp Z, Γ₁ = dt φ₂(Z) b and Γ₀ + Γ₁ = dt φ₁(Z) b. An input held over each step has Γ₁ = 0.

With B = Φ Γ₁ + Γ₀, the state is xₙ = B sₙ − adj(Φ) B sₙ₋₁ + Γ₁ gₙ, where the scalar s follows

    dₙ₊₁ = det(Φ) dₙ − det(I − Φ) sₙ + gₙ,        sₙ₊₁ = sₙ + dₙ₊₁.

That takes three operations per step, and in this form of differences it stays accurate for very short steps.
"""

import math

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.dynamics.compiler import inlined, kernel
from tremora.dynamics.lanes import lane_array, load, store
from tremora.threads import LANES

# Steps and oscillators per pass, so that a pass stays in the first-level cache.
BLOCK = 32
_GROUP = 6
# Added to the input, so that a vibration that dies out never reaches the slow subnormal numbers.
_TRICKLE = 1e-200

Bank = tuple[Floats, Floats, Floats, Floats, Floats]
# Per oscillator (Φ₁₁, Φ₁₂, Φ₂₁, Φ₂₂, det Φ, −det(I − Φ), s, d); the outputs' weights on sₙ, on sₙ₋₁ and on gₙ; the
# input; the outputs; s over one pass; and how each input reaches the outputs, so that no work is spent on zeros.
Stepper = tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, Indices]
_IDLE, _DIRECT, _DYNAMIC = range(3)

_Pair = tuple[float, float]
_TAYLOR = tuple(1 / math.factorial(order + 2) for order in range(11, -1, -1))


@kernel
def _times(x: _Pair, y: _Pair, trace: float, determinant: float) -> _Pair:
    # A function of a 2×2 matrix z is a I + b z, since z² = trace z − determinant I.
    return x[0] * y[0] - determinant * x[1] * y[1], x[0] * y[1] + x[1] * y[0] + trace * x[1] * y[1]


@kernel
def _exponentials(k: float, c: float, dt: float) -> tuple[_Pair, _Pair, _Pair]:
    """exp, φ₁ and φ₂ of A dt as a I + b A, by a series and doubling: one formula for any amount of damping."""
    step, doublings = dt, 0
    reach = abs(c) + math.sqrt(abs(k))
    while reach * step > 0.3 and doublings < 200:
        step, doublings = step / 2, doublings + 1
    trace, determinant = -c * step, k * step * step
    second = (0.0, 0.0)
    for term in _TAYLOR:
        second = (term - determinant * second[1], second[0] + trace * second[1])
    first = (1 - determinant * second[1], second[0] + trace * second[1])
    zeroth = (1 - determinant * first[1], first[0] + trace * first[1])
    for _ in range(doublings):
        square = _times(first, first, trace, determinant)
        second = (square[0] / 4 + second[0] / 2, square[1] / 4 + second[1] / 2)
        first = _times(first, (zeroth[0] / 2 + 0.5, zeroth[1] / 2), trace, determinant)
        zeroth = _times(zeroth, zeroth, trace, determinant)
    return (zeroth[0], zeroth[1] * step), (first[0], first[1] * step), (second[0], second[1] * step)


@kernel
def new_stepper(bank: Bank) -> Stepper:
    _, inputs, outputs, oscillators = bank[2].shape
    # Oscillators are stepped in pairs, so an odd one gets a partner of no weight. Each input has its own set.
    even = oscillators + oscillators % 2
    return (
        lane_array(inputs * even, 8),
        lane_array(outputs, inputs * even),
        lane_array(outputs, inputs * even),
        lane_array(inputs + 1, outputs),
        lane_array(1, BLOCK),
        lane_array(outputs, BLOCK),
        lane_array(_GROUP, BLOCK + 1),
        np.zeros(inputs, np.intp),
    )


@kernel
def start_at_rest(stepper: Stepper, bank: Bank, first: int, ground: Floats, dt: float, held: bool) -> None:
    """Takes up the samples from `first` on. A bank or a ground of one sample serves every sample."""
    stiffness, damping, from_displacement, from_velocity, feedthrough = bank
    table, now, before, direct = stepper[:4]
    inputs, reach = len(ground), stepper[7]
    even = len(table) // inputs
    reach[:] = _IDLE
    reach[0] = _DYNAMIC
    for lane in range(LANES):
        sample, motion = min(first + lane, len(stiffness) - 1), min(first + lane, ground.shape[1] - 1)
        for output in range(len(now)):
            direct[inputs, output, lane] = 0.0
            for row in range(inputs):
                direct[row, output, lane] = feedthrough[sample, row, output]
                direct[inputs, output, lane] += feedthrough[sample, row, output] * ground[row, motion, 0]
                if feedthrough[sample, row, output] != 0:
                    reach[row] = max(reach[row], _DIRECT)
        for oscillator in range(stiffness.shape[1]):
            k, c = stiffness[sample, oscillator], damping[sample, oscillator]
            (a, b), whole, ramp = _exponentials(k, c, dt)
            if b * b * k < 1e-16 * a * a and k * dt * dt > 1:
                # A whole number of half periods per step hides the velocity from s; this moves it just clear.
                k *= 1 + 3e-8
                (a, b), whole, ramp = _exponentials(k, c, dt)
            lead_q, lead_v = (0.0, 0.0) if held else (dt * ramp[1], dt * (ramp[0] - c * ramp[1]))
            now_q = (a - 1) * lead_q + b * lead_v + dt * whole[1]
            now_v = -k * b * lead_q + (a - c * b - 1) * lead_v + dt * (whole[0] - c * whole[1])
            before_q, before_v = b * now_v - (a - c * b) * now_q, -k * b * now_q - a * now_v
            keep, determinant = math.exp(-c * dt), now_q * before_v - now_v * before_q
            for row in range(inputs):
                j = row * even + oscillator
                table[j, 0, lane], table[j, 1, lane], table[j, 2, lane], table[j, 3, lane] = a, b, -k * b, a - c * b
                table[j, 4, lane] = keep
                table[j, 5, lane] = -k * dt * dt * (whole[0] * (whole[0] - c * whole[1]) + k * whole[1] ** 2)
                # The two values of s that make x₀ = 0. An oscillator that dies out within a step needs none.
                scale = ground[row, motion, 0] / determinant if abs(determinant) > 1e-150 else 0.0
                table[j, 6, lane] = (before_q * lead_v - before_v * lead_q) * scale
                table[j, 7, lane] = table[j, 6, lane] - (now_v * lead_q - now_q * lead_v) * scale
                for output in range(len(now)):
                    of_q = from_displacement[sample, row, output, oscillator]
                    of_v = from_velocity[sample, row, output, oscillator]
                    now[output, j, lane] = of_q * now_q + of_v * now_v
                    before[output, j, lane] = of_q * before_q + of_v * before_v
                    direct[row, output, lane] += of_q * lead_q + of_v * lead_v
                    if of_q != 0 or of_v != 0:
                        reach[row] = _DYNAMIC


@kernel
def advance(stepper: Stepper, first: int, ground: Floats, start: int) -> int:
    """Fills the stepper's outputs with the block of steps from `start`, and returns how many of them are real."""
    table, _, _, direct, drive, out, _, reach = stepper
    steps, even = min(BLOCK, ground.shape[2] - start), len(table) // len(ground)
    for row in range(len(ground)):
        if reach[row] == _IDLE:
            continue
        if ground.shape[1] == 1:
            for step in range(steps):
                store(drive, (0, step), ground[row, 0, start + step] + _TRICKLE)
        else:
            for lane in range(LANES):
                sample = min(first + lane, ground.shape[1] - 1)
                for step in range(steps):
                    drive[0, step, lane] = ground[row, sample, start + step] + _TRICKLE
        _add_responses(stepper, row, row * even, even if reach[row] == _DYNAMIC else 0)
    if start == 0:
        for output in range(len(out)):
            store(out, (output, 0), load(direct, (len(ground), output)))
    return steps


@inlined
def _add_responses(stepper: Stepper, row: int, lowest: int, oscillators: int) -> None:
    """To the input `row`, through the `oscillators` from the `lowest` on. The first input starts the sums."""
    table, now, before, direct, drive, out, track, _ = stepper
    for group in range(lowest, lowest + max(oscillators, 1), _GROUP):
        members = min(_GROUP, lowest + oscillators - group)
        for member in range(0, members, 2):
            j = group + member
            keep, pull, s, d = load(table, (j, 4)), load(table, (j, 5)), load(table, (j, 6)), load(table, (j, 7))
            keep2, pull2 = load(table, (j + 1, 4)), load(table, (j + 1, 5))
            s2, d2 = load(table, (j + 1, 6)), load(table, (j + 1, 7))
            store(track, (member, 0), s - d)
            store(track, (member + 1, 0), s2 - d2)
            for step in range(BLOCK):
                store(track, (member, step + 1), s)
                store(track, (member + 1, step + 1), s2)
                g = load(drive, (0, step))
                d, d2 = keep * d + g + pull * s, keep2 * d2 + g + pull2 * s2
                s, s2 = s + d, s2 + d2
            store(table, (j, 6), s)
            store(table, (j, 7), d)
            store(table, (j + 1, 6), s2)
            store(table, (j + 1, 7), d2)
        for output in range(len(out)):
            # Four steps at once, so that the sums stay in registers.
            for step in range(0, BLOCK, 4):
                if group > lowest:
                    y0, y1 = load(out, (output, step)), load(out, (output, step + 1))
                    y2, y3 = load(out, (output, step + 2)), load(out, (output, step + 3))
                else:
                    weight = load(direct, (row, output))
                    y0, y1 = weight * load(drive, (0, step)), weight * load(drive, (0, step + 1))
                    y2, y3 = weight * load(drive, (0, step + 2)), weight * load(drive, (0, step + 3))
                    if row:
                        y0, y1 = y0 + load(out, (output, step)), y1 + load(out, (output, step + 1))
                        y2, y3 = y2 + load(out, (output, step + 2)), y3 + load(out, (output, step + 3))
                for member in range(members):
                    u, v = load(now, (output, group + member)), load(before, (output, group + member))
                    s1, s2 = load(track, (member, step + 1)), load(track, (member, step + 2))
                    s3 = load(track, (member, step + 3))
                    y0 = y0 + v * load(track, (member, step)) + u * s1
                    y1 = y1 + v * s1 + u * s2
                    y2 = y2 + v * s2 + u * s3
                    y3 = y3 + v * s3 + u * load(track, (member, step + 4))
                store(out, (output, step), y0)
                store(out, (output, step + 1), y1)
                store(out, (output, step + 2), y2)
                store(out, (output, step + 3), y3)
