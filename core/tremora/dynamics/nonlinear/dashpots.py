"""The elements whose force follows from their velocity.

Below an exponent of 1 the force is infinitely steep at rest, so no explicit step is stable. Each step therefore solves
for these forces, by Newton's method on one dashpot after another. The unknown y is the force over the coefficient, or
for an exponent above 1 the velocity, so that the other of the two is the convex y |y|^(e−1) with e ≥ 1.
"""

from tremora.arrays import Floats, Indices
from tremora.dynamics.compiler import inlined
from tremora.dynamics.lanes import larger, load, magnitude, spread, store
from tremora.dynamics.nonlinear.algebra import add_row, row_sum, solve
from tremora.dynamics.nonlinear.elementary import power, smaller
from tremora.dynamics.nonlinear.equations import ENERGY, FORCE, SLOTS
from tremora.dynamics.nonlinear.tables import CONSTANTS, POWER_LAW, Pairs
from tremora.threads import LANES

_UNKNOWN, _POWER, _LARGEST, _CHANGE = range(4)
_MOST_SWEEPS = 200
# Of the largest value that the unknown has had.
_TOLERANCE = 1e-5


@inlined
def find_mobilities(
    pairs: Pairs,
    kinds: Indices,
    skyline: Indices,
    weights: Floats,
    factors: Floats,
    h: float,
    mobilities: Floats,
) -> None:
    """What a unit force in each dashpot takes from the step's velocities, and last, from its own."""
    size = len(skyline)
    for element in range(len(kinds)):
        if kinds[element] == POWER_LAW:
            row, own = size + 2 * element, mobilities[element]
            add_row(pairs, weights, row, spread(h), own)
            solve(factors, skyline, own)
            store(own, size, row_sum(pairs, weights, row, own))


@inlined
def resist(
    pairs: Pairs,
    kinds: Indices,
    weights: Floats,
    constants: Floats,
    mobilities: Floats,
    memory: Floats,
    signals: Floats,
    velocity: Floats,
    h: float,
) -> None:
    """Takes the dashpots' share from the `velocity` that the step has without them."""
    size = len(velocity)
    for sweep in range(_MOST_SWEEPS):
        change = spread(0.0)
        for element in range(len(kinds)):
            if kinds[element] != POWER_LAW:
                continue
            slot, own = 2 * size + SLOTS * element, CONSTANTS * element
            force, applied = load(signals, slot + FORCE), spread(0.0)
            if sweep:
                coefficient, exponent, soft = load(constants, own), load(constants, own + 1), load(constants, own + 2)
                mobility, old, applied = load(mobilities, (element, size)), load(memory, (element, _UNKNOWN)), force
                free = row_sum(pairs, weights, size + 2 * element, velocity) + mobility * force
                # The equation is linear · y + curved · y |y|^(e−1) = free.
                linear = soft * mobility * coefficient + (1.0 - soft) + 1e-30
                curved = soft + (1.0 - soft) * mobility * coefficient
                bend = curved * power(magnitude(old), exponent - 1.0)
                y = (free + (exponent - 1.0) * bend * old) / (linear + exponent * bend)
                # From near rest Newton's step overshoots by far, and would be slow to come back.
                bound = power(magnitude(free) / (curved + 1e-30), 1.0 / exponent)
                y = larger(0.0 - bound, smaller(bound, y))
                force = coefficient * y * (soft + (1.0 - soft) * power(magnitude(y), exponent - 1.0))
                largest = larger(load(memory, (element, _LARGEST)), magnitude(y))
                change = larger(magnitude(y - old) - _TOLERANCE * largest, change)
                store(memory, (element, _UNKNOWN), y)
                store(memory, (element, _LARGEST), largest)
                store(signals, slot + FORCE, force)
            for i in range(size):
                store(velocity, i, load(velocity, i) - load(mobilities, (element, i)) * (force - applied))
        # Only a dashpot's own memory is free to hold this.
        last = len(kinds) - 1
        while kinds[last] < POWER_LAW:
            last -= 1
        store(memory, (last, _CHANGE), change)
        settled = sweep > 0
        for lane in range(LANES):
            settled &= memory[last, _CHANGE, lane] <= 0
        if settled:
            break
    for element in range(len(kinds)):
        if kinds[element] >= POWER_LAW:
            slot, rate = 2 * size + SLOTS * element, row_sum(pairs, weights, size + 2 * element, velocity)
            force = load(constants, CONSTANTS * element) * rate
            if kinds[element] == POWER_LAW:
                force = load(signals, slot + FORCE)
            lost = 0.5 * h * (force * rate + load(memory, (element, _POWER)))
            store(signals, slot + ENERGY, load(signals, slot + ENERGY) + lost)
            store(memory, (element, _POWER), force * rate)
