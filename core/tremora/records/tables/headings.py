"""What the text above a table says: the names and units of columns, and notes on the step, unit and start."""

import re
from dataclasses import dataclass
from datetime import datetime

from tremora.records.channel import Clock
from tremora.records.units import ACCELERATION, DISPLACEMENT, VELOCITY, find_time_factor, find_unit, signal_unit

_WITH_UNIT = [
    re.compile(r"(.*?)[\s_]*[(\[{<]([^(\[{<]*)[)\]}>]"),
    re.compile(r"(.+?)(?:\s+in\s+|\s*,\s*|\s+/\s+)(.+)", re.IGNORECASE),
    # A bare g, m or N after a name may as well mean ground, middle or north, so only these count.
    re.compile(r"(.+?)[\s_/]+((?:[cmu]?m|in|ft)(?:/s\S*|_?s2|ps2)|gal|mg)", re.IGNORECASE),
    re.compile(r"(acc\w*[xyz]|a[xyz])_(g)", re.IGNORECASE),
    re.compile(r"(t|time\w*?|zeit|tiempo|temps|elapsed\w*?)[\s_/]+([a-zµμ]+)", re.IGNORECASE),
]
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_NO_UNIT = {"", "-", "--"}
# Only names that leave no doubt: `units` is not applied to a channel whose name says that it is something else.
_QUANTITY_NAMES = {
    ACCELERATION: r"(?:linear |free|user)?acc(?:el|eleration|elerometer)?",
    VELOCITY: r"vel(?:ocity)?",
    DISPLACEMENT: r"disp(?:l|lacement)?",
    "angle": r"euler|roll|pitch|yaw|tilt",
    "angular velocity": r"gyro?|gyroscope",
    "magnetic field": r"magnetic|magnetometer|mag(?=[ _]?[xyz]$)",
    "orientation": r"quat|quaternion",
    "temperature": r"temp|temperature",
    "status": r"status|battery",
}
_NUMBER = r"(\d{1,12}(?:[.,]\d{0,20})?(?:e[-+]?\d{1,2})?|[.,]\d{1,20})(?![\d/*]|[.,]\d)"
_BETWEEN = r"\s*(?:[(\[]([^)\]]{1,14})[)\]])?(?:[\s:=,;\"]|\bof\b|\bis\b){1,12}"
_STEP = re.compile(
    rf"\b(?:dt|delta[ _]?t|time[ _]?step|sampl(?:e|ing)[ _]?(?:interval|period)|equal spacing){_BETWEEN}{_NUMBER}"
    r" *([a-zµμ]*)",
    re.IGNORECASE,
)
_RATE = re.compile(rf"\b(?:fs|sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)){_BETWEEN}{_NUMBER} *([a-z/]*)", re.IGNORECASE)
_RATE_FACTORS = {"": 1.0, "hz": 1.0, "sps": 1.0, "s/s": 1.0, "samples/s": 1.0, "khz": 1e3, "ks/s": 1e3}
_UNIT = re.compile(r"\bunits?(?:[\s:=,;\"]|\b(?:of|are|is|in)\b){1,12}[(\[]?([^\s,;)\]\"]+)[)\]]?[\s.,;\"]*$", re.I)
_START = re.compile(r"\bstart[ _]?time[\s:=,;\"]{1,6}(\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[-+][\d:]+)?)[\s,;\"]*$", re.I)


@dataclass(frozen=True)
class Notes:
    """What the lines above a table state. Where they contradict each other, they state nothing."""

    dt: float | None = None
    unit: str | None = None
    clock: Clock | None = None


def split_unit(heading: str) -> tuple[str, str | None]:
    """'Roof (m/s²)' as name and unit. Brackets that hold no unit stay in the name."""
    heading = " ".join(heading.strip().strip("'\"").translate(_WIDE_BRACKETS).split())[:200]
    for position, pattern in enumerate(_WITH_UNIT):
        if match := pattern.fullmatch(heading):
            name, text = match[1], match[2].strip()
            unit = find_unit(text)
            if position == 0 and text in _NO_UNIT:
                return name, None
            if position == 0 and text.lower() in ("count", "counts", "lsb"):
                return name, text
            # In "Acc (N)" and "Floor (1)" the brackets hold a direction and a number.
            is_north = text == "N" and quantity_named(name) is not None
            if unit and not is_north and (text != "1" or heading.endswith("]")):
                return name, text
    return heading, None


def is_unit_row(cells: list[str], is_only_row: bool = False) -> bool:
    stated = [cell.strip() for cell in cells if cell.strip(" ()[]") not in _NO_UNIT]
    known = [cell for cell in stated if find_unit(cell) or cell[0] + cell[-1] in ("[]", "()")]
    # With no names above them, N and V are north and vertical rather than newtons and volts.
    if is_only_row and (len(known) < len(stated) or any(cell in ("N", "V", "H") for cell in known)):
        return False
    return bool(known) and 2 * len(known) >= len(stated)


def unit_in_row(cell: str) -> str | None:
    text = cell.strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text
    return None if text in _NO_UNIT else text


def quantity_named(name: str) -> str | None:
    for quantity, pattern in _QUANTITY_NAMES.items():
        if re.match(rf"(?:{pattern})(?:[xyz]?$|[^a-z])", name, re.IGNORECASE):
            return quantity
    return None


def read_notes(lines: list[str]) -> Notes:
    steps: set[float] = set()
    units: set[str] = set()
    clock = None
    for line in (line[:300] for line in lines):
        if match := _STEP.search(line):
            factor = find_time_factor(match[1] or match[3] or "s")
            if factor and (value := float(match[2].replace(",", "."))):
                steps.add(value * factor)
        # A rate of 1,000 may be one or a thousand.
        if (match := _RATE.search(line)) and not re.fullmatch(r"\d+,\d{3}|\d\.\d{3}", match[2]):
            factor = _RATE_FACTORS.get((match[1] or match[3]).lower())
            if factor and (value := float(match[2].replace(",", "."))):
                steps.add(1 / (value * factor))
        if (match := _UNIT.search(line)) and signal_unit(text := match[1].rstrip(".")):
            units.add(text)
        if match := _START.search(line):
            try:
                clock = Clock.at(datetime.fromisoformat(match[1]))
            except ValueError:
                continue
    dt = min(steps) if steps and max(steps) <= 1.001 * min(steps) else None
    return Notes(dt, units.pop() if len(units) == 1 else None, clock)
