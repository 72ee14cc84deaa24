"""What the commands share: tables on the terminal, and files that they write."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tremora.errors import InputError

if TYPE_CHECKING:
    from tremora.results import Table, Verdict

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers are never cut short to fit the terminal."""
    listed = list(rows)
    lines = [[_cell(value) for value in row] for row in (columns, *listed)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    numeric = [any(isinstance(row[index], int | float) for row in listed) for index in range(len(columns))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells).rstrip())


def print_tables(tables: Iterable["Table"]) -> None:
    for table in tables:
        print(f"\n{printable(table.title)}")
        print_table(table.columns, table.rows)


def print_answer(headline: str, verdict: "Verdict") -> None:
    """The headline never goes without its warnings."""
    print(printable(headline))
    for finding in verdict.findings:
        if finding.level != "sound":
            print(f"{finding.level}: {printable(finding.text)}")


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else printable(str(value))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}; choose another place", str(path)) from None


def write_file(path: Path, content: bytes) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
