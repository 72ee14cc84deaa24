"""The finding on shaking that is stronger than any that a state has learnt from."""

from tremora.analyses.context import Context
from tremora.findings import Code
from tremora.model.beliefs import Belief

_FAR = 2.0


def judge_strength(context: Context, belief: Belief, state: str, cause: str, strength: float) -> None:
    """`strength` is the spectral acceleration of the `cause`, in m/s²."""
    if belief.forecast is None or strength <= _FAR * belief.forecast.strongest:
        return
    if strongest := belief.forecast.strongest:
        text = (
            f"{cause} shakes {strength / strongest:,.1f} times as hard as anything that '{state}' learnt from: a "
            f"spectral acceleration of {strength:.3g} against {strongest:.3g} m/s², at {belief.forecast.period:.3g} s."
        )
    else:
        text = f"{cause} shakes the ground, but '{state}' learnt from forces alone."
    advice = "The parameters and the model's error are held as measured, so further softening or yielding is left out."
    context.note("caution", Code.BEYOND_MEASURED, f"{text} {advice}")
