"""`tremora inspect`: what the readers make of a record."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tremora.errors import InputError, inside
from tremora_backend.cli.terminal import print_table, printable, write_file

if TYPE_CHECKING:
    from tremora.records import Channel, RecordSummary

_FLAGS = {"units": "--units", "dt": "--dt", "time.units": "--time-units"}


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="They are read as one record.")],
    units: Annotated[str | None, typer.Option(help="Of channels that state none, such as g or m/s2.")] = None,
    dt: Annotated[str | None, typer.Option(metavar="SECONDS", help="The step, such as 0.01 or 1/256.")] = None,
    time_units: Annotated[str | None, typer.Option(help="Of the time column: s, ms or us.")] = None,
    options: Annotated[
        str | None, typer.Option(metavar="YAML", help="Any options of a record, such as '{header_rows: 3}'.")
    ] = None,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Export only this channel, by name or number.")
    ] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .csv or .at2 file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")] = False,
) -> None:
    """Show the channels, clock and units of a record."""
    from tremora.records import read_record

    if channel and not export:
        raise InputError("this chooses what to export; add --export", "--channel")
    if export and any(export.exists() and file.exists() and export.samefile(file) for file in files):
        raise InputError("this would overwrite the record; choose another name", str(export))
    record = read_record(files, _options(options, units, dt, time_units))
    if export:
        _export(export, [record.channel(key) for key in channel] if channel else list(record.channels))
    if as_json:
        print(record.describe().model_dump_json(ensure_ascii=True))
    else:
        _print_summary(record.describe())


def _options(text: str | None, units: str | None, dt: str | None, time_units: str | None) -> dict[str, Any]:
    from tremora.study.documents import read_document

    with inside("--options", ", "):
        options = read_document(text) if text else {}
        if not isinstance(options, dict):
            raise InputError("expected keys with values, such as '{header_rows: 3}'")
    if time_units:
        column = options.get("time")
        options["time"] = (column if isinstance(column, dict) else {}) | {"units": time_units}
    return options | {key: value for key, value in (("units", units), ("dt", dt)) if value is not None}


def _export(path: Path, channels: list["Channel"]) -> None:
    from tremora.records import write_at2, write_csv

    match path.suffix.lower():
        case ".csv":
            write_file(path, write_csv(channels))
        case ".at2" if len(channels) == 1:
            write_file(path, write_at2(channels[0]))
        case ".at2":
            raise InputError("an AT2 file holds one channel; choose it with --channel", str(path))
        case _:
            raise InputError("the name should end in .csv or .at2", str(path))


def _print_summary(summary: "RecordSummary") -> None:
    print(f"Format: {summary.format}")
    if starts := [each.start_time for each in summary.channels if each.start_time]:
        print(f"Starts: {starts[0].isoformat(sep=' ')}")
    print()
    rows = [
        [each.number, each.name, each.samples, each.dt, each.duration, each.peak, each.unit or "?", each.location]
        for each in summary.channels
    ]
    print_table(["No.", "Channel", "Samples", "Step (s)", "Length (s)", "Peak", "Unit", "Location"], rows)
    for warning in summary.warnings:
        print(f"warning: {printable(warning)}")
    for question in summary.questions:
        print(f"question: {printable(question.message)} (answer with {_FLAGS.get(question.option, '--options')})")
