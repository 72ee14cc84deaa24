"""The exact time step of an oscillator bank, for `LANES` samples side by side.

For x = (q, q̇) and an input that is linear between samples, xₙ₊₁ = Φ xₙ + Γ₀ gₙ + Γ₁ gₙ₊₁. With Z = A dt,
Φ = exp Z, Γ₁ = dt φ₂(Z) b and Γ₀ + Γ₁ = dt φ₁(Z) b. An input held over each step has Γ₁ = 0. The shifted state
s = x − Γ₁ g needs one input value per step: sₙ₊₁ = Φ sₙ + (Φ Γ₁ + Γ₀) gₙ.
"""

import math

from tremora.arrays import Floats
from tremora.dynamics.compiler import kernel
from tremora.dynamics.lanes import lane_array, load, store
from tremora.threads import LANES

# Steps per pass: the outputs of one pass stay in the first-level cache.
BLOCK = 32

Bank = tuple[Floats, Floats, Floats, Floats, Floats]
# Per oscillator (Φ₁₁, Φ₁₂, Φ₂₁, Φ₂₂, two input weights, two states), then u, v and d, the input, and the outputs.
Stepper = tuple[Floats, Floats, Floats, Floats, Floats, Floats]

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
    _, outputs, oscillators = bank[2].shape
    return (
        lane_array(oscillators, 8),
        lane_array(oscillators, outputs),
        lane_array(oscillators, outputs),
        lane_array(1, outputs),
        lane_array(1, BLOCK),
        lane_array(outputs, BLOCK),
    )


@kernel
def start_at_rest(stepper: Stepper, bank: Bank, first: int, ground: Floats, dt: float, held: bool) -> None:
    """Takes up the samples from `first` on. A bank or a ground of one row serves every sample."""
    stiffness, damping, from_displacement, from_velocity, feedthrough = bank
    table, u, v, direct, _, _ = stepper
    for lane in range(LANES):
        sample = min(first + lane, len(stiffness) - 1)
        opening = ground[min(first + lane, len(ground) - 1), 0]
        for output in range(direct.shape[1]):
            direct[0, output, lane] = feedthrough[sample, output]
        for j in range(len(table)):
            k, c = stiffness[sample, j], damping[sample, j]
            (a, b), whole, ramp = _exponentials(k, c, dt)
            lead_q, lead_v = (0.0, 0.0) if held else (dt * ramp[1], dt * (ramp[0] - c * ramp[1]))
            table[j, 0, lane], table[j, 1, lane], table[j, 2, lane], table[j, 3, lane] = a, b, -k * b, a - c * b
            table[j, 4, lane] = (a - 1) * lead_q + b * lead_v + dt * whole[1]
            table[j, 5, lane] = -k * b * lead_q + (a - c * b - 1) * lead_v + dt * (whole[0] - c * whole[1])
            table[j, 6, lane], table[j, 7, lane] = -lead_q * opening, -lead_v * opening
            for output in range(direct.shape[1]):
                of_q, of_v = from_displacement[sample, output, j], from_velocity[sample, output, j]
                u[j, output, lane], v[j, output, lane] = of_q, of_v
                direct[0, output, lane] += of_q * lead_q + of_v * lead_v


@kernel
def advance(stepper: Stepper, first: int, ground: Floats, start: int) -> int:
    """Fills the stepper's outputs with the block of steps from `start`, and returns how many of them are real."""
    table, u, v, direct, drive, out = stepper
    steps = min(BLOCK, ground.shape[1] - start)
    if len(ground) == 1:
        for step in range(steps):
            store(drive, (0, step), ground[0, start + step])
    else:
        for lane in range(LANES):
            sample = min(first + lane, len(ground) - 1)
            for step in range(steps):
                drive[0, step, lane] = ground[sample, start + step]
    for output in range(len(out)):
        for step in range(BLOCK):
            store(out, (output, step), load(direct, (0, output)) * load(drive, (0, step)))
    for j in range(len(table)):
        qq, qv, vq, vv = load(table, (j, 0)), load(table, (j, 1)), load(table, (j, 2)), load(table, (j, 3))
        q0, v0 = load(table, (j, 6)), load(table, (j, 7))
        # Two steps at once, so that each output weight is loaded half as often.
        for step in range(0, BLOCK, 2):
            g = load(drive, (0, step))
            q1 = load(table, (j, 4)) * g + qq * q0 + qv * v0
            v1 = load(table, (j, 5)) * g + vq * q0 + vv * v0
            for output in range(len(out)):
                of_q, of_v = load(u, (j, output)), load(v, (j, output))
                store(out, (output, step), load(out, (output, step)) + of_q * q0 + of_v * v0)
                store(out, (output, step + 1), load(out, (output, step + 1)) + of_q * q1 + of_v * v1)
            g = load(drive, (0, step + 1))
            q0 = load(table, (j, 4)) * g + qq * q1 + qv * v1
            v0 = load(table, (j, 5)) * g + vq * q1 + vv * v1
        store(table, (j, 6), q0)
        store(table, (j, 7), v0)
    return steps
