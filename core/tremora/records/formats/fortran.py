"""Blocks of numbers as Fortran programs write them: in fields of fixed width, which may touch."""

import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from tremora.arrays import Floats
from tremora.errors import InputError
from tremora.records.limits import check_channels, check_values
from tremora.records.series import Reading, Series
from tremora.records.text import Document

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?"
_TOUCHING = re.compile(r"(?<=[\d.])(?=[-+])")
_EDIT_DESCRIPTOR = re.compile(r"\(\s*(?:\dP,?)?(\d{1,3})?\s*(?:ES|[IFEGD])(\d{1,2})(?:\.\d+)?\s*\)", re.IGNORECASE)
_MAX_NOTE_LINES = 10


def to_number(text: str) -> float:
    """Raises ValueError for anything but a finite number."""
    value = float(text.replace("D", "E").replace("d", "e").replace("_", "?"))
    if not abs(value) < np.inf:
        raise ValueError(text)
    return value


def field_layout(line: str) -> tuple[int, int] | None:
    """Fields per line and their width, from a format such as (8F10.5)."""
    match = _EDIT_DESCRIPTOR.search(line)
    layout = (int(match[1] or 1), int(match[2])) if match else None
    return layout if layout and all(layout) else None


def seen_layout(line: str) -> tuple[int, int] | None:
    """The same from a full line of data, whose decimal points are one field apart."""
    points = [match.start() for match in re.finditer(r"\.", line[:400])]
    widths = {after - before for before, after in pairwise(points)}
    return (len(points), widths.pop()) if len(widths) == 1 and len(line.rstrip()) == len(points) * min(widths) else None


def line_at(lines: Sequence[str], index: int) -> str:
    if index >= len(lines):
        raise InputError("the file ends inside a header; fetch it again", f"line {len(lines)}")
    return lines[index]


def each_channel(lines: list[str], read_one: Callable[[list[str], int], tuple[Series, int]]) -> list[Series]:
    """Channels that follow each other. `read_one` takes the index of a first line, and gives that after the last."""
    series, index = list[Series](), 0
    while index < len(lines):
        if lines[index].strip():
            channel, index = read_one(lines, index)
            series.append(channel)
            check_channels(len(series))
        else:
            index += 1
    return series


def fixed_block(lines: Sequence[str], first: int, count: int, per_line: int, width: int) -> tuple[Floats, int]:
    """`count` numbers from line index `first` on, and the index of the line after them."""
    check_values(count)
    if count < 0:
        raise InputError(f"the header announces {count} values; fetch the file again", f"line {first}")
    end = first - (-count // per_line)
    values = array("d")
    for index in range(first, min(end, len(lines))):
        line, wanted = lines[index], min(per_line, count - len(values))
        fields = [line[start : start + width] for start in range(0, wanted * width, width)]
        # Numbers are right-aligned, so a short last field has lost digits, unless the line has lost its padding.
        is_whole = len(fields[-1]) == width
        if is_whole and wanted == per_line and line[wanted * width : wanted * width + 1].isdigit():
            # A stray character has pushed the fields along, and their digits would be mixed up.
            is_whole = not line[wanted * width :].strip().isdigit() or len(line.rstrip()) == 80
        if not (is_whole and _extend(values, fields)):
            loose = _split(line)
            is_cut = index == len(lines) - 1 and not is_whole and index > first and len(lines[first]) >= len(line)
            is_cut = is_cut and len(lines[first]) >= per_line * width
            if is_cut or len(loose) != wanted or not _extend(values, loose):
                raise _bad_line(line, index, len(values), count)
    if len(values) < count:
        raise _cut_short(len(values), count, len(lines))
    return np.array(values), end


def free_block(lines: Sequence[str], first: int, count: int, lines_before: int = 0) -> tuple[Floats, Floats]:
    """`count` numbers set apart by blanks or signs, from line index `first` on, and any that follow them."""
    check_values(count)
    values = array("d")
    for index in range(first, len(lines)):
        line = lines[index]
        if not (_extend(values, line.split()) or _extend(values, _split(line))):
            if len(values) >= count:
                # Notes may follow, but not a second record.
                if len(lines) - index > _MAX_NOTE_LINES:
                    message = "more follows the values that the header announces; give each record a file of its own"
                    raise InputError(message, f"line {lines_before + index + 1}")
                break
            raise _bad_line(line, lines_before + index, len(values), count)
    if len(values) < count:
        raise _cut_short(len(values), count, lines_before + len(lines))
    numbers = np.array(values)
    return numbers[:count], numbers[count:]


def check_last_number(lines: Sequence[str], document: Document) -> None:
    """A cut inside the last number keeps the count right, but 1.5E-03 would become 1.5."""
    words = _split(" ".join(lines[-8:]))[-8:]
    if len(words) > 2 and not document.data[-1:].isspace():
        *others, last = (len(word.rpartition(".")[2]) if "." in word else 0 for word in words)
        if len(set(others)) == 1 and last < others[0]:
            raise InputError(f"the file ends inside the number '{words[-1]}'; fetch it again", f"line {len(lines)}")


def check_peak(values: Floats, stated: float | None, rounding: float, name: str, reading: Reading) -> None:
    """Warns if the values do not have the peak that their header states, in the same unit."""
    if stated and len(values):
        peak = float(np.abs(values).max())
        if abs(peak - abs(stated)) > rounding + 0.05 * abs(stated):
            reading.warn(f"the header gives {name} a peak of {abs(stated):.4g}, but its values reach {peak:.4g}")


def _split(line: str) -> list[str]:
    return _TOUCHING.sub(" ", line.replace(",", " ")).split()


def _extend(values: "array[float]", fields: Iterable[str]) -> bool:
    try:
        values.extend([to_number(field) for field in fields])
    except ValueError:
        return False
    return True


def _bad_line(line: str, index: int, actual: int, count: int) -> InputError:
    return InputError(
        f"after {actual} of {count} values, '{line.strip()[:80]}' is not a full line of numbers; "
        "the file is cut short or damaged, so fetch it again",
        f"line {index + 1}",
    )


def _cut_short(actual: int, count: int, lines: int) -> InputError:
    message = f"the file ends after {actual} of the {count} values that its header announces; fetch it again"
    return InputError(message, f"line {lines}")
