"""A structure in first-order form, for the Kalman methods (Tien et al. 2016, 5 and 9).

    ṡ = system s + load a + forces f,        responses = outputs s + direct a + from_forces f

a holds the components of the ground's acceleration, and f are forces on the coordinates. The state is s = [ω x; ẋ],
whose halves are alike in size. All arrays have the batch as their first axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tremora.analyses.event.recording import Recording
from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.inference.kalman.state_space import discretised, settled_covariance
from tremora.model.model import Model
from tremora.quantities import Batch
from tremora.structures.assembly import Assembly
from tremora.structures.responses import Response

# Shaking this long gives the typical size of each response.
_SETTLING_SECONDS = 10.0
ROUNDING = 1e-9
# Among a batch's values, a factor on the bare structure's damping. No parameter can have this name.
DAMPING_FACTOR = "damping factor"


@dataclass(frozen=True)
class Equations:
    system: Floats
    load: Floats
    forces: Floats
    outputs: Floats
    direct: Floats
    from_forces: Floats

    @classmethod
    def of(
        cls, assembly: Assembly, responses: Sequence[Response], components: int, reference: Assembly | None = None
    ) -> Self:
        """In the modes of each sample or, so that a state means the same for all, in those of a `reference`."""
        (count, size), basis = assembly.load.shape, reference or assembly
        assembly.reject_mechanisms()
        rates = np.sqrt(np.maximum(np.diagonal(basis.stiffness, axis1=1, axis2=2), 1e-300))
        into = back = change_of_basis(assembly, reference)
        if reference is not None:
            back = np.asarray(np.linalg.inv(into), dtype=np.float64)
        system = np.zeros((count, 2 * size, 2 * size))
        system[:, :size, size:] = rates[:, :, None] * np.eye(size)
        system[:, size:, :size] = -into @ assembly.stiffness @ back / rates[:, None]
        system[:, size:, size:] = -into @ assembly.damping @ back
        forces = np.concatenate([np.zeros_like(into), into], axis=1)
        u, v, _ = (np.stack(parts, axis=1) for parts in zip(*map(assembly.output, responses), strict=True))
        from_forces = np.zeros_like(u)
        for row, response in enumerate(responses):
            if response.quantity == "acceleration":
                from_forces[:, row] = assembly.output(response.model_copy(update={"quantity": "displacement"}))[0]
        outputs = np.concatenate([u @ back / rates[:, None], v @ back], axis=2)
        for row, response in enumerate(responses):
            # A hinge that softens keeps the yield deformation that its ductility is measured by.
            if reference is not None and response.quantity == "ductility":
                outputs[:, row, :size] = reference.output(response)[0] / rates
        directions = [assembly, *(Assembly(assembly.structure.turned(), assembly.batch) for _ in range(components - 1))]
        load = forces @ np.stack([each.load for each in directions], axis=2)
        direct = np.array([[each.output(response)[2] for response in responses] for each in directions]).T
        return cls(system, load, forces, outputs, np.where(np.abs(direct) < ROUNDING, 0.0, direct), from_forces)

    def shaken(self, dt: float, by_forces: bool = False) -> Floats:
        """The covariance of the first sample's state under white noise of unit variance, in each of a or of f."""
        transition, held, _ = discretised(self.system[0], self.forces[0] if by_forces else self.load[0], dt)
        return settled_covariance(transition, held, round(_SETTLING_SECONDS / dt))

    def sensed(self, covariance: Floats, sensors: int) -> Floats:
        """The variances of the first responses, for that of the state."""
        rows = self.outputs[0, :sensors]
        variances: Floats = ((rows @ covariance) * rows).sum(axis=1)
        return variances

    def matching_force(self, recording: Recording) -> float:
        """The size of white forces that would shake the sensors as strongly as the event did."""
        sensors = len(recording.measured)
        unit = self.sensed(self.shaken(recording.dt, by_forces=True), sensors)
        ratios = recording.powers.max(axis=1)[unit > 0] / unit[unit > 0]
        return float(np.sqrt(np.median(ratios))) if len(ratios) else 0.0

    def opening_covariance(self, recording: Recording) -> Floats:
        """At rest, unless the record opens with motion above its noise: then as if shaken to that size."""
        covariance = self.shaken(recording.dt)
        unit, opening = self.sensed(covariance, len(recording.measured)), recording.powers[:, 0]
        moving = (unit > 0) & (opening > 2 * recording.noise_floors**2)
        return covariance * float(np.max(opening[moving] / unit[moving], initial=0))


def assembly_of(model: Model, batch: Batch) -> Assembly:
    assembly = Assembly(model.structure_with(), batch)
    assembly.own_damping = assembly.own_damping * np.reshape(batch.values.get(DAMPING_FACTOR, 1.0), (-1, 1))
    return assembly


def is_elastic(assembly: Assembly, response: Response) -> bool:
    """Whether the response is a linear function of the state."""
    try:
        assembly.output(response)
    except InputError:
        return False
    return True


def change_of_basis(assembly: Assembly, reference: Assembly | None) -> Floats:
    """From the coordinates of each sample to those of the `reference`."""
    (count, size), modes = assembly.load.shape, assembly.modes.shapes.shape[2]
    change = np.tile(np.eye(size), (count, 1, 1))
    if reference is not None:
        change[:, :modes, :modes] = np.linalg.solve(reference.modes.shapes, assembly.modes.shapes)
    return change
