"""Den Hartog's tuning of a mass damper, which is best for a harmonic force on an undamped mode."""

from collections.abc import Mapping, Sequence

import numpy as np

from tremora.analyses.design.ranges import Span
from tremora.arrays import Floats, Values
from tremora.model.model import Model
from tremora.model.system import System
from tremora.quantities import Batch
from tremora.structures.devices import Device
from tremora.structures.devices.tuned_mass import TunedMassDamper
from tremora.structures.responses import Response


def den_hartog(
    model: Model, added: Sequence[Device], values: Values, vary: Mapping[str, Span]
) -> dict[str, float] | None:
    """The values of the variables that tune the damper so. None unless they set the frequency of just one damper.

    The mode is the one that white noise moves most at the damper's place. Variables that set its mass keep `values`.
    """
    from scipy.optimize import least_squares

    structure = model.structure_with(added)
    dampers = [each for each in structure.devices if isinstance(each, TunedMassDamper)]
    tuned = [each for each in dampers if each.frequency_hz.names & (set(vary) - each.mass.names)]
    if len(tuned) != 1:
        return None
    damper, batch = tuned[0], Batch(values, 1)
    others = [each for each in structure.devices if not isinstance(each, TunedMassDamper)]
    without = model.model_copy(update={"structure": structure.model_copy(update={"devices": others})})
    system = System(without, [Response(quantity="displacement", at=damper.at)])
    bare = system.assembly(batch)
    eigenvalues, shapes = bare.modes.eigenvalues[0], bare.modes.shapes[0]
    there = bare.weights(system.forms(bare.mesh))[0][0, 0] @ shapes
    # Modes of one frequency, as in a symmetric building, act as one.
    alike = np.isclose(eigenvalues[:, None], eigenvalues, rtol=1e-6, atol=0)
    moved = np.abs(alike @ (there * (bare.load[0, 0] @ shapes))) / np.maximum(eigenvalues, 1e-12) ** 0.75
    mode = int(moved.argmax())
    ratio = float(batch(damper.mass)[0] * (alike @ there**2)[mode])
    if eigenvalues[mode] <= 0 or ratio <= 0:
        return None
    wanted = np.array([np.sqrt(eigenvalues[mode]) / (2 * np.pi * (1 + ratio)), np.sqrt(3 * ratio / (8 * (1 + ratio)))])
    names = [
        name for name in vary if name in (damper.frequency_hz.names | damper.damping_ratio.names) - damper.mass.names
    ]

    def chosen(shares: Floats) -> dict[str, float]:
        return {name: float(vary[name].at(share)) for name, share in zip(names, shares, strict=True)}

    def misfit(shares: Floats) -> Floats:
        known = {**values, **chosen(shares)}
        # The frequency comes first where one variable sets both.
        return np.array(
            [1e3 * (damper.frequency_hz(known) / wanted[0] - 1), damper.damping_ratio(known) / wanted[1] - 1]
        )

    solution = least_squares(misfit, np.full(len(names), 0.5), xtol=1e-12, ftol=1e-12)
    return chosen(solution.x) if abs(solution.fun[0]) < 1 else None
