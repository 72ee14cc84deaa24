"""What the Kalman methods leave out of a structure: they take it as linear, and as shaken only as they are told."""

from collections.abc import Iterable

from tremora.analyses.context import Context
from tremora.dynamics.nonlinear.laws import Hysteresis
from tremora.errors import InputError
from tremora.model.model import Model
from tremora.quantities import Batch
from tremora.structures.base import AXES
from tremora.structures.building_3d import Building3D
from tremora.structures.matrices import Matrices
from tremora.structures.responses import Response

# The second component may move a point this much, as a share of itself, before the point counts as crosswise.
_CROSSWISE = 0.1
# A smooth law has lost some stiffness at the first ductility. At the second, an elastic answer is plainly wrong.
_NEAR_YIELD, _BEYOND_YIELD = 0.5, 1.5


def check_devices(model: Model) -> None:
    """Each has an elastic range, and so a linear form."""
    batch = Batch(model.nominal_values, 1)
    for index, device in enumerate(model.structure_with().devices):
        if not isinstance(device.link(batch).law, Hysteresis | None):
            raise InputError(
                f"the Kalman filter needs devices that are linear in small motions, and `structure.devices[{index}]` "
                f"({device.kind}) is not; put its equivalent stiffness and a linear `viscous` damper in its place"
            )


def can_be_tracked(model: Model) -> bool:
    """Reduced matrices have other coordinates at each value of the parameters, so a state cannot be carried along."""
    return not isinstance(model.structure, Matrices)


def check_trackable(model: Model) -> None:
    if not can_be_tracked(model):
        raise InputError(
            "a structure of kind `matrices` cannot be followed through an event; "
            "use `update` on a window before the shaking, and on one after it"
        )


def ductilities(model: Model) -> dict[str, Response]:
    """Of all that can yield, by a name for messages. That of a device holds at the nominal values."""
    structure, batch = model.structure_with(), Batch(model.nominal_values, 1)
    found = {
        f"{structure.point_word} {point}": Response(quantity="ductility", at=point)
        for point in structure.yielding_points()
    }
    for index, device in enumerate(structure.devices):
        if (reach := device.link(batch).yield_stroke) is not None:
            weights = dict(zip(device.ends().values(), (-1 / float(reach[0]), 1 / float(reach[0])), strict=True))
            stroke = Response.model_validate({"quantity": "displacement", "at": weights})
            found[f"device {device.name or index + 1}"] = stroke
    return found


def judge_yielding(context: Context, peaks: dict[str, float]) -> None:
    """`peaks` are the reconstructed ones of `ductilities`."""
    worst = max(peaks, key=peaks.__getitem__)
    text = f"The structure is reconstructed as elastic, and {worst} reaches {peaks[worst]:.2g} times its yield point."
    if peaks[worst] < _NEAR_YIELD:
        context.note("sound", "model", text)
    else:
        text += " Beyond yield, deformations can be much larger and forces smaller than reported."
        context.note("unreliable" if peaks[worst] > _BEYOND_YIELD else "caution", "model", text)


def judge_direction(
    context: Context, ground: str | None, across: str | None, involved: Iterable[str], key: str = "ground_across"
) -> None:
    """A building in three dimensions also feels a second component, which may rule the `involved` responses.

    Without the channel of the `ground`, the hazard stands for it. `key` is the setting that names the channel `across`.
    """
    structure, batch = context.model.structure, Batch(context.model.nominal_values, 1)
    if not isinstance(structure, Building3D) or (across if ground else context.model.require_hazard().two_way):
        return
    turned = structure.turned()
    frame = turned.frame(batch)
    shaken = tuple(
        f".{axis}" for axis in AXES if abs(turned.displacement(f"1.{axis}", frame, batch).ground[0]) > _CROSSWISE
    )
    terms = {name: context.model.response(name).terms for name in involved}
    crosswise = [name for name, points in terms.items() if any(at.endswith(shaken) for at in points)]
    text = "The ground is taken to move along `ground_angle_deg` alone, so the effect of a second component is missing."
    if crosswise:
        text += f" It would drive {', '.join(crosswise)} directly."
    text += f" Name its channel under `{key}`." if ground else " Give the hazard an `across`."
    context.note("unreliable" if crosswise else "caution", "direction", text)
