"""The finding on a model that was reduced."""

from tremora.analyses.context import Context
from tremora.findings import Code
from tremora.mechanics.reduction import LARGEST_WHOLE
from tremora.model.reducing import RESPONSE_TOLERANCE
from tremora.model.system import System
from tremora.quantities import Batch

# Of the tolerance.
_CAUTION, _UNRELIABLE = 2.0, 20.0


def judge_reduction(context: Context, system: System, sample: Batch) -> None:
    """Checks it once more, at the sample that matters most."""
    if system.reduction is None or (error := system.reduction.error(sample)) is None:
        return
    promised = (
        "its frequencies"
        if system.reduction.drive is None
        else f"its responses ({RESPONSE_TOLERANCE:.1%} of their peaks)"
    )
    reference = "the full one" if system.mesh(sample).size <= LARGEST_WHOLE else "a much finer one"
    text = (
        f"The model is reduced to {system.assembly(sample).size} coordinates. Against {reference}, it uses "
        f"{error:.0%} of the error that is allowed in {promised}."
    )
    if not system.structure.linear:
        text += " Where a device's force jumps, that force and nearby accelerations are matched in their peaks only."
    if error <= _CAUTION:
        context.note("sound", Code.REDUCTION_ERROR, text)
    else:
        text += " Filter or resample the inputs to leave out the highest frequencies, or narrow the priors."
        context.note("caution" if error <= _UNRELIABLE else "unreliable", Code.REDUCTION_ERROR, text)
