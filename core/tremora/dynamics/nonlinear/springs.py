"""The elements whose force follows from the path of their stroke."""

from tremora.arrays import Floats, Indices
from tremora.dynamics.compiler import inlined
from tremora.dynamics.lanes import load, root, store
from tremora.dynamics.nonlinear.algebra import add_row, row_sum
from tremora.dynamics.nonlinear.equations import ENERGY, FORCE, FORCE_ACROSS, FORCE_SIZE, SLOTS, STROKE_SIZE
from tremora.dynamics.nonlinear.laws import hysteresis_step, rubber_step, rubber_stresses
from tremora.dynamics.nonlinear.tables import CONSTANTS, RUBBER, Pairs

_STATE, _STATE_ACROSS, _DECAY, _PLASTIC, MEMORY = range(5)


@inlined
def restore(
    pairs: Pairs,
    kinds: Indices,
    weights: Floats,
    constants: Floats,
    memory: Floats,
    signals: Floats,
    velocity: Floats,
    impulses: Floats,
    h: float,
    energies: bool,
) -> None:
    """Follows each spring over the last step, and takes its force from the `impulses` of the next."""
    size = len(velocity)
    for element in range(len(kinds)):
        row, slot, own = size + 2 * element, 2 * size + SLOTS * element, CONSTANTS * element
        if kinds[element] < RUBBER:
            travel = h * load(constants, own + 1) * row_sum(pairs, weights, row, velocity)
            old = load(memory, (element, _STATE))
            z = hysteresis_step(old, travel, load(constants, own + 2), load(constants, own + 3), kinds[element])
            force = load(constants, own) * z
            store(memory, (element, _STATE), z)
            store(signals, slot + FORCE, force)
            add_row(pairs, weights, row, -h * force, impulses)
            if energies:
                # The mean force times the plastic part of the travel.
                lost = load(constants, own + 4) * (old + z) * (travel - (z - old))
                store(signals, slot + ENERGY, load(signals, slot + ENERGY) + lost)
        elif kinds[element] == RUBBER:
            area, per_height = load(constants, own), load(constants, own + 1)
            dx = h * row_sum(pairs, weights, row, velocity)
            dy = h * row_sum(pairs, weights, row + 1, velocity)
            x, y = row_sum(pairs, weights, row, signals), row_sum(pairs, weights, row + 1, signals)
            old_x, old_y = load(memory, (element, _STATE)), load(memory, (element, _STATE_ACROSS))
            qx, qy, decay = rubber_step(old_x, old_y, dx * per_height, dy * per_height, load(memory, (element, _DECAY)))
            stroke = root(x * x + y * y)
            secant, plastic = rubber_stresses(stroke * per_height)
            fx, fy = area * (secant * per_height * x + plastic * qx), area * (secant * per_height * y + plastic * qy)
            if energies:
                work = plastic * (qx * dx + qy * dy) + load(memory, (element, _PLASTIC)) * (old_x * dx + old_y * dy)
                store(signals, slot + ENERGY, load(signals, slot + ENERGY) + 0.5 * area * work)
            store(memory, (element, _STATE), qx)
            store(memory, (element, _STATE_ACROSS), qy)
            store(memory, (element, _DECAY), decay)
            store(memory, (element, _PLASTIC), plastic)
            store(signals, slot + FORCE, fx)
            store(signals, slot + FORCE_ACROSS, fy)
            store(signals, slot + FORCE_SIZE, root(fx * fx + fy * fy))
            store(signals, slot + STROKE_SIZE, stroke)
            add_row(pairs, weights, row, -h * fx, impulses)
            add_row(pairs, weights, row + 1, -h * fy, impulses)
