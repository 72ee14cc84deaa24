"""The responses that describe the parts of a structure which are not linear."""

from tremora.structures.base import BaseStructure
from tremora.structures.responses import Response


def loop_responses(structure: BaseStructure) -> dict[str, tuple[Response, Response]]:
    """The deformation and the force of each, by a name for figures."""
    loops = {
        f"{structure.point_word} {point}": (
            Response(quantity=deformation, at=point),
            Response(quantity=force, at=point),
        )
        for point, (deformation, force) in structure.yielding_points().items()
    }
    for index, device in enumerate(structure.devices):
        for label in () if device.linear else structure.device_labels(index):
            loops[label] = (Response(quantity="stroke", at=label), Response(quantity="device_force", at=label))
    return loops
