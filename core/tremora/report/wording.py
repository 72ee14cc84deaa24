"""How results are put into words, alike in a report and on the dashboard."""

from tremora.results import Cell, Level

VERDICTS: dict[Level, str] = {"sound": "Sound", "caution": "Use with caution", "unreliable": "Unreliable"}


def cell_text(cell: Cell) -> str:
    """Numbers have four significant digits, and large ones are written out up to a million."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e4 <= abs(cell) < 1e6 else f"{cell:.4g}"
    return "–" if cell is None else str(cell)


def key_text(key: str) -> str:
    """A key of the study file as a label: `frequency_hz` is Frequency (Hz)."""
    words = key.removesuffix("_hz").replace("_", " ")
    return words[:1].upper() + words[1:] + " (Hz)" * key.endswith("_hz")
