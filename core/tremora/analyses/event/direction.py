"""The finding on a building that sways both ways, but is shaken in only one."""

from collections.abc import Iterable

import numpy as np

from tremora.analyses.context import Context
from tremora.analyses.inputs import Driven
from tremora.findings import Code
from tremora.quantities import Batch

# The second component may move a point this much, as a share of itself, before the point counts as crosswise.
_CROSSWISE = 0.1


def judge_direction(context: Context, driven: Driven, involved: Iterable[str], key: str = "ground_across") -> None:
    """A second component may rule the `involved` responses. `key` is the setting that would name its channel."""
    model, structure = context.model, context.model.structure_with()
    if driven.recorded:
        motions = sum(each.input.unit == "m/s²" for each in driven.recorded_inputs(structure).values())
    else:
        motions = model.require_hazard().components
    if not 0 < motions < structure.components:
        return
    second = structure.mesh(Batch(model.nominal_values, 1)).ground[1]
    shaken = tuple(f".{frame.direction}" for frame, share in second.items() if np.abs(share) > _CROSSWISE)
    crosswise = [name for name in involved if any(at.endswith(shaken) for at in model.response(name).terms)]
    text = "The ground is taken to move along `ground_angle_deg` alone, so the effect of a second component is missing."
    if crosswise:
        text += f" It would drive {', '.join(dict.fromkeys(crosswise))} directly."
    text += f" Name its channel under `{key}`." if driven.recorded else " Give the hazard an `across`."
    context.note("unreliable" if crosswise else "caution", Code.MISSING_COMPONENT, text)
