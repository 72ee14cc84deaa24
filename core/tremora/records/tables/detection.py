"""Finds a table's separator, decimal mark, first row and headings, from the start of the file."""

import re
from collections import Counter
from dataclasses import dataclass

from tremora.errors import InputError
from tremora.records.limits import MAX_CHANNELS
from tremora.records.series import NotARecordError, Reading
from tremora.records.tables.arrangement import check_one_row_per_time
from tremora.records.tables.cells import COMMENT_MARKS, CellKind, Dialect, is_comment, is_empty
from tremora.records.tables.headings import Notes, is_unit_row, read_notes, split_unit, unit_in_row
from tremora.records.text import Document

_SAMPLE_ROWS = 60
_SAMPLE_CELLS = 40
_STEADY_ROWS = 8
_HEADER_LINES = 1000
# Between blanks, a title may by chance have as many words as the table has columns.
_SENTENCE = re.compile(r"\s(?:for|of|the|are|is|at|with|from|and)\s|\*\*", re.IGNORECASE)
_DATA = ("number", "stamp")


@dataclass(frozen=True)
class Structure:
    """`header_rows` lines come before the data. `names` is empty where no line names the columns."""

    dialect: Dialect
    header_rows: int
    kinds: list[CellKind]
    names: list[str]
    units: list[str | None]
    notes: Notes


def detect(document: Document, reading: Reading) -> Structure:
    options, lines = reading.options, document.head
    skipped = options.header_rows or 0
    rows = [(index, line) for index, line in enumerate(lines[: _HEADER_LINES + 500]) if index >= skipped]
    rows = [(index, line) for index, line in rows if not is_empty(line) and not is_comment(line)]
    # The end of the sample is the surest to be data.
    sample = [line for _, line in rows if re.search(r"\d", line)][-_SAMPLE_ROWS:]
    dialect = _dialect(sample, [line for _, line in rows[:200]], lines[0], reading)
    kinds = _column_kinds(sample, dialect)
    first = rows[0][0] if options.header_rows is not None else _first_row(rows, dialect, kinds, reading)
    names, units, above = _headings(lines[:first], dialect, kinds)
    if options.layout is None and len(kinds) <= MAX_CHANNELS:
        check_one_row_per_time([dialect.split(line) for line in sample], kinds, names)
    # A column may be empty for long stretches, but its heading shows that it is there.
    kinds += ["missing"] * (len(names) - len(kinds))
    return Structure(dialect, first, kinds, names, units, read_notes(above))


def _dialect(sample: list[str], top: list[str], first_line: str, reading: Reading) -> Dialect:
    options = reading.options
    declared = re.fullmatch(r'"?sep=([,;|\t ])"?[,;\s]*', first_line, re.IGNORECASE)
    delimiters: list[str] = [options.delimiter] if options.delimiter else ["\t", ";", "|", ",", " "]
    if declared and not options.delimiter:
        delimiters.sort(key=lambda delimiter: delimiter != declared[1])
    if not options.delimiter:
        delimiters = [
            mark for mark in delimiters if mark == " " or 2 * sum(mark in line for line in sample) > len(sample)
        ]
        # Commas can mark both cells and decimals only if the cells are quoted.
        if options.decimal == "," and not any('"' in line for line in sample):
            delimiters = [mark for mark in delimiters if mark != ","]
    candidates = [Dialect(mark, decimal) for mark in delimiters for decimal in options.decimal or ".,"]
    scores = {dialect: _score(sample, dialect) for dialect in candidates}
    best = max(scores, key=scores.__getitem__)
    if scores[best] < 0.2:
        if options.delimiter or options.decimal or options.header_rows:
            raise InputError("no rows of numbers were found; check `delimiter`, `decimal` and `header_rows`")
        raise NotARecordError("no rows of numbers were found; a record is a table of numbers, or a known format")
    two_columns, one_column = Dialect(",", "."), Dialect(" ", ",")
    if best == two_columns and not declared and scores.get(one_column) == scores[best] and not _has_comma_blank(sample):
        return one_column if _is_decimal_comma(sample, top) else two_columns
    if best.decimal == "," and not options.decimal:
        marked = [cell.strip() for line in sample for cell in best.split(line) if "," in cell]
        if marked and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in marked):
            raise InputError(
                f"the comma in '{marked[0]}' may mark decimals or thousands; give `decimal: ','` if it "
                "marks decimals, or save the file without thousands separators"
            )
    return best


def _has_comma_blank(sample: list[str]) -> bool:
    return any(", " in line for line in sample)


def _score(sample: list[str], dialect: Dialect) -> float:
    """The share of cells that hold data."""
    kinds = Counter(dialect.kind(cell) for line in sample for cell in dialect.split(line[:2000])[:_SAMPLE_CELLS])
    # Words would be split at their blanks, and an unfit separator leaves pieces of numbers as text.
    data = kinds["number"] + kinds["stamp"]
    return data / (data + kinds["text"]) if kinds["number"] else 0.0


def _is_decimal_comma(sample: list[str], top: list[str]) -> bool:
    """Whether lines such as 0,125 are one number or two."""
    if any(re.match(r'\s*"|\s*-0,|.*,0\d|.*\d[eE][-+]?\d', line) for line in sample if not re.search("[a-df-z]", line)):
        return True
    headings = [line for line in top if re.search(r"[^\d\s,.eE+-]", line)]
    if headings:
        return "," not in headings[-1]
    raise InputError(
        f"'{sample[0].strip()[:40]}' may be one number with a decimal comma or two numbers; "
        "give `decimal: ','` for one, or `delimiter: ','` for two"
    )


def _column_kinds(sample: list[str], dialect: Dialect) -> list[CellKind]:
    table = [dialect.split(line) for line in sample]
    table = [cells for cells in table if any(dialect.kind(cell) in _DATA for cell in cells[:_SAMPLE_CELLS])] or table
    widths = Counter(len(cells) for cells in table)
    width = max(widths, key=lambda width: (widths[width], width))
    if width > MAX_CHANNELS + 8:
        return ["number"] * width
    kinds: list[CellKind] = []
    for column in zip(*(cells for cells in table if len(cells) == width), strict=True):
        counts = Counter(dialect.kind(cell) for cell in column)
        # A column with some numbers is a channel, so that its text is refused rather than passed over.
        choices: list[tuple[CellKind, bool]] = [
            ("stamp", counts["stamp"] > counts["number"]),
            ("number", 4 * counts["number"] > counts["text"]),
            ("text", counts["text"] > 0),
        ]
        kinds.append(next((kind for kind, holds in choices if holds), "missing"))
    return kinds


def _first_row(rows: list[tuple[int, str]], dialect: Dialect, kinds: list[CellKind], reading: Reading) -> int:
    """The index of the line where the data start. Lines of data are never passed over silently."""
    columns = [column for column, kind in enumerate(kinds[:_SAMPLE_CELLS]) if kind in _DATA]
    loose_numbers = None
    for position, (index, line) in enumerate(rows):
        cells = dialect.split(line)
        cell_kinds = [dialect.kind(cell) for cell in cells[:_SAMPLE_CELLS]]
        ours = [cell_kinds[column] for column in columns if column < len(cell_kinds)]
        data, words = sum(kind in _DATA for kind in ours), ours.count("text")
        wordy = words and (cell_kinds[0] == "text" or words > data)
        if not data or (wordy and not _continues(rows, position, dialect)):
            continue
        filled = sum(kind != "missing" for kind in cell_kinds)
        fits = len(cells) == len(kinds) or (len(cells) > len(kinds) and not "".join(cells[len(kinds) :]).strip())
        following = [dialect.split(line) for _, line in rows[position + 1 : position + _STEADY_ROWS]]
        if _numbers_the_columns(cells, following) and position == 0:
            continue
        heading_follows = any(_is_heading(cells, dialect, len(kinds)) for cells in following)
        if (fits and (filled >= len(columns) or not heading_follows)) or (
            position and _is_below_heading(rows, position, dialect, kinds)
        ):
            return index if loose_numbers is None else _warn_of(loose_numbers, index, reading)
        if not words and "text" not in cell_kinds and not heading_follows and loose_numbers is None:
            loose_numbers = index
    raise NotARecordError("no rows of numbers were found; a record is a table of numbers, or a known format")


def _warn_of(loose_numbers: int, first: int, reading: Reading) -> int:
    reading.warn(
        f"line {loose_numbers + 1} has numbers but not the table's columns; the data start at line {first + 1}"
    )
    return first


def _is_heading(cells: list[str], dialect: Dialect, width: int) -> bool:
    return len(cells) >= width and {dialect.kind(cell) for cell in cells[:_SAMPLE_CELLS]} - {"missing"} == {"text"}


def _is_below_heading(rows: list[tuple[int, str]], position: int, dialect: Dialect, kinds: list[CellKind]) -> bool:
    above = dialect.split(rows[position - 1][1])
    return (
        dialect.delimiter != " "
        and len(kinds) > 1
        and _is_heading(above, dialect, len(kinds))
        and all(above[:2])
        and not any(
            _is_heading(dialect.split(line), dialect, len(kinds)) for _, line in rows[position + 1 : position + 50]
        )
    )


def _continues(rows: list[tuple[int, str]], position: int, dialect: Dialect) -> bool:
    """Whether a row that starts with text has the decimals of data, and data right after it."""
    cells = dialect.split(rows[position][1])
    after = dialect.split(rows[position + 1][1]) if position + 1 < len(rows) else []
    if not position or len(after) != len(cells) or dialect.kind(after[0]) == "text" or re.search("[:=]", cells[0]):
        return False
    above = dialect.split(rows[position - 1][1])
    is_under_heading = len(above) == len(cells) and _is_heading(above, dialect, len(cells))
    return is_under_heading and all(dialect.kind(cell) == "number" for cell in cells[1:])


def _numbers_the_columns(cells: list[str], following: list[list[str]]) -> bool:
    """Whether a row is 0,1,2 or 1,2,3 above columns of decimals, as a data frame without names is saved."""
    labels = [cell.strip() for cell in cells if cell.strip()]
    counts = [[str(first + index) for index in range(len(labels))] for first in (0, 1)]
    has_decimals = bool(following) and all(len(cell) > 4 for row in following for cell in row[-len(labels) :])
    return len(labels) > 1 and labels in counts and has_decimals


def _headings(
    above: list[str], dialect: Dialect, kinds: list[CellKind]
) -> tuple[list[str], list[str | None], list[str]]:
    """The names and units of the columns, and the other lines above the table."""
    candidates = []
    for index in reversed(range(len(above))):
        line = above[index]
        if is_empty(line) or not line.strip("-=_+|*#%/! \t,;") or line.lower().lstrip('"').startswith("sep="):
            continue
        cells = _heading_cells(line, dialect, kinds)
        if cells is not None:
            candidates.append((index, cells))
        if (cells is None and not is_comment(line)) or len(candidates) == 4:
            break
    # A plain line beats a comment that happens to have as many words as there are columns.
    candidates = [each for each in candidates if not is_comment(above[each[0]])] or candidates[:2]
    unit_row = next((each for each in candidates[:3] if is_unit_row(each[1], len(candidates) == 1)), None)
    others = [each for each in candidates if each is not unit_row]
    name_row = next((each for each in others if unit_row and each[0] < unit_row[0]), others[0] if others else None)
    if name_row and not unit_row and len(kinds) > 1:
        # Of several rows of headings, the one with units or else the first with distinct names is the real one.
        name_row = max(others, key=lambda each: (sum(bool(split_unit(c)[1]) for c in each[1]), len(set(each[1]))))
    used = [each for each in (name_row, unit_row) if each]
    width = max((len(cells) for _, cells in used), default=0)
    pairs = [split_unit(cell) for cell in name_row[1]] if name_row else []
    pairs += [("", None)] * (width - len(pairs))
    units = [unit for _, unit in pairs]
    for column, cell in enumerate(unit_row[1] if unit_row else []):
        units[column] = units[column] or unit_in_row(cell)
    rest = [line for index, line in enumerate(above) if index not in [index for index, _ in used]]
    return [name for name, _ in pairs], units, rest


def _heading_cells(line: str, dialect: Dialect, kinds: list[CellKind]) -> list[str] | None:
    """One cell per column, if the line can be a row of headings."""
    text = line.strip(" ").lstrip("".join(COMMENT_MARKS)) if is_comment(line) else line
    if read_notes([text]) != Notes():
        return None
    width = max((column + 1 for column, kind in enumerate(kinds) if kind != "missing"), default=0)
    splits = [dialect.split(text)]
    if dialect.delimiter == " ":
        if _SENTENCE.search(text) and '"' not in text and not re.search(r"\S(?:\s{2,}|\t)\S", text):
            return None
        words = re.findall(r"[^\s(\[]+(?:\s{0,9}[(\[][^)\]]{0,60}[)\]])?|[(\[][^)\]]{0,60}[)\]]", text)
        splits = [re.split(r"\s{2,}|\t", text.strip()), splits[0], words, text.split(",")]
        splits = splits[1:] + splits[:1] if '"' in text else [words, *splits]
        if kinds[:2] == ["stamp", "stamp"]:
            splits += [["date", *cells] for cells in splits]
    for cells in splits:
        while len(cells) > len(kinds) and not cells[-1].strip():
            cells = cells[:-1]
        filled = sum(bool(cell.strip()) for cell in cells)
        is_title = filled == 1 and width > 1 and cells[0].strip() and not is_unit_row(cells) and width > 2
        is_prose = width == 1 and (
            len(split_unit(text)[0].split()) > 3 or (is_comment(line) and not split_unit(text)[1])
        )
        if width <= len(cells) <= len(kinds) and not is_title and not is_prose:
            return cells
        if dialect.delimiter != " " and len(cells) > len(kinds) > 1 and not is_comment(line) and cells[0][:1] != ";":
            return cells
    return None
