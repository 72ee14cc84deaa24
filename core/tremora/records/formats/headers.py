"""Fields that the headers of several formats share."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from tremora.errors import InputError
from tremora.records.channel import Clock
from tremora.records.formats.fortran import to_number


def search(pattern: str, lines: Sequence[str]) -> re.Match[str] | None:
    """The first match in these lines, in any letter case."""
    return next(filter(None, (re.search(pattern, line[:200], re.IGNORECASE) for line in lines)), None)


def text_after(pattern: str, lines: Sequence[str]) -> str | None:
    """The pattern's first group with its blanks tidied, or None if it is absent or empty."""
    match = search(pattern, lines)
    return " ".join(match[1].split()) or None if match else None


def number_in(text: str | None) -> float | None:
    try:
        return to_number(text or "")
    except ValueError:
        return None


def step_from_rate(rate: float | None, line: int) -> float:
    if rate is None or not 1e-6 <= rate <= 1e9:
        raise InputError("the header has no possible sampling rate; fetch the file again", f"line {line}")
    return 1 / rate


def utc_clock(year: float, month: float, day: float, hour: float, minute: float, second: float) -> Clock:
    """No clock if the fields are null or impossible. With month 1, `day` may be the day of the year."""
    if not (1900 <= year <= 2200 and 1 <= month <= 12 and 1 <= day <= (366 if month == 1 else 31)):
        return Clock()
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 62):
        return Clock()
    first = datetime(int(year), int(month), 1, tzinfo=UTC)
    return Clock.at(first + timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second))


def tidy_orientation(text: str | None) -> str | None:
    """'90 DEG' as '90°'. CSMIP's 'DegR' counts from the structure's reference north rather than true north."""
    if text and (match := re.fullmatch(r"(\d+) ?(?:deg(r)?\.?)?", text, re.IGNORECASE)):
        return f"{int(match[1])}°" + (" from reference north" if match[2] else "")
    return text.lower() if text and text.lower() in ("up", "down") else text
