"""The responses that draw the hysteresis loops of a structure."""

from tremora.structures.base import AXES, BaseStructure
from tremora.structures.responses import Response


def loop_responses(structure: BaseStructure) -> tuple[BaseStructure, dict[str, tuple[Response, Response]]]:
    """The structure with a name for every device, and the deformation and force of each part that is not linear."""
    loops = {
        f"{structure.point_word} {point}": (Response(quantity="drift", at=point), Response(quantity=force, at=point))
        for point, force in structure.yielding_points().items()
    }
    devices = []
    for number, device in enumerate(structure.devices, start=1):
        name = device.name or f"device {number} ({device.kind.replace('_', ' ')})"
        devices.append(device.model_copy(update={"name": name}))
        if not device.linear:
            two_axes = device.biaxial and len(structure.axes(next(iter(device.ends().values())))) > 1
            for label in [f"{name}.{axis}" for axis in AXES] if two_axes else [name]:
                loops[label] = (Response(quantity="stroke", at=label), Response(quantity="device_force", at=label))
    return structure.model_copy(update={"devices": devices}), loops
