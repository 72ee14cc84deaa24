"""Dates and times of day in a table, as seconds."""

import re
from dataclasses import dataclass
from datetime import date

from tremora.records.channel import EPOCH, Clock

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)|\d\d?\.\d\d?\.(?:\d{4}|\d\d)"
    r"|\d\d?[- ][a-z]{3,9}\.?[- ](?:\d{4}|\d\d)|[a-z]{3,9}\.? \d\d?,? \d{4}"
)
_STAMP = re.compile(
    rf"(?P<date>{_DATE})?(?:(?(date)(?:[T_]|,? +))(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d?))?(?:[.,](?P<fraction>\d{1,12})|:(?P<thousandths>\d{3}))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
DAY = 86400.0


def is_stamp(cell: str) -> bool:
    text = cell.strip()
    return 4 <= len(text) <= 50 and _STAMP.fullmatch(text) is not None


@dataclass
class StampColumn:
    """Reads one column as seconds after midnight of its first date, which keeps nanoseconds for days on end."""

    day_first: bool | None
    first_day: int | None = None
    has_time: bool = False
    has_zone: bool = False
    is_ambiguous: bool = False

    def __post_init__(self) -> None:
        self._days: dict[str, int] = {}

    def seconds(self, cell: str) -> float | None:
        match = _STAMP.fullmatch(cell.strip())
        if not match or not match[0]:
            return None
        seconds = 0.0
        if match["date"]:
            day = self._day(match["date"])
            if day is None:
                return None
            self.first_day = day if self.first_day is None else self.first_day
            seconds = (day - self.first_day) * DAY
        if match["hour"] is None:
            return seconds
        self.has_time = True
        hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
        fraction = match["fraction"] or match["thousandths"]
        if fraction and match["second"] is None:  # A spreadsheet shows minutes and seconds as 12:34.5.
            hour, minute, second = 0, hour, minute
        if minute > 59 or second > 60:
            return None
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].lower() == "pm")
        if zone := match["zone"]:
            self.has_zone = True
            if zone[0] in "+-":
                minutes = 60 * int(zone[1:3]) + (int(zone[-2:]) if len(zone) > 3 else 0)
                seconds -= 60 * minutes * (1 if zone[0] == "+" else -1)
        return seconds + 3600 * hour + 60 * minute + second + (float(f"0.{fraction}") if fraction else 0.0)

    def shown(self, seconds: float) -> str:
        """A value of this column as it was understood."""
        moment = Clock("local", (self.first_day or 0) * DAY).moment(seconds)
        text = moment.isoformat(" ", "microseconds").rstrip("0").rstrip(".") if moment else ""
        return text[11:] if self.first_day is None else text if self.has_time else text[:10]

    def _day(self, text: str) -> int | None:
        if text not in self._days:
            days = self._candidates(text)
            if not days:
                return None
            if len(days) > 1 and self.first_day is None:
                self.is_ambiguous = True
            # After midnight, the reading that continues the record is the right one.
            self._days[text] = min(days, key=lambda day: abs(day - self.first_day) if self.first_day else 0)
        return self._days[text]

    def _candidates(self, text: str) -> list[int]:
        parts = re.findall(r"\d+|[a-z]+", text.lower())
        if len(parts[0]) == 4 and parts[0].isdecimal():
            orders = [(0, 1, 2)]
        elif not parts[1].isdecimal() or (self.day_first is None and "." in text and parts[0].isdecimal()):
            orders = [(2, 1, 0)]
        elif not parts[0].isdecimal():
            orders = [(2, 0, 1)]
        else:
            orders = {True: [(2, 1, 0)], False: [(2, 0, 1)], None: [(2, 1, 0), (2, 0, 1)]}[self.day_first]
        days = []
        for order in orders:
            year, month, day = (parts[index] for index in order)
            try:
                number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
                century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
                days.append((date(century + int(year), number, int(day)) - EPOCH.date()).days)
            except ValueError:
                continue
        return list(dict.fromkeys(days))
