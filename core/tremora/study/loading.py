"""Studies from files, text and plain data, and the records that they name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tremora.attachments import opening_attachments
from tremora.errors import InputError, inside
from tremora.records import Record, SourceFile, read_record
from tremora.records.options import ReadOptions
from tremora.study.documents import MAX_STUDY_BYTES, read_document
from tremora.study.study import Study


def load_study(path: str | os.PathLike[str]) -> Study:
    """The study in a YAML or JSON file. Its `file:` paths start from that file's folder."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the study: {error.strerror}", str(path)) from None
    return parse_study(content, Path(path).absolute().parent)


def parse_study(
    source: str | bytes | Mapping[str, Any],
    folder: str | os.PathLike[str] | None = ".",
    attachments: Callable[[str], SourceFile] | None = None,
) -> Study:
    """The study in YAML or JSON text, or in plain data. With `folder=None` it may name no file.

    `attachments` opens the files that the study names by `id` and that are not records, or raises `InputError`.
    """
    data = source if isinstance(source, Mapping) else read_document(source)
    if not isinstance(data, Mapping):
        raise InputError("a study is a document with keys such as `parameters`, `structure` and `analyses`")
    start = None if folder is None else Path(folder).absolute()
    with opening_attachments(start, attachments):
        study = Study.parse(data)
    if start is not None:
        return study.at(start)
    for name, entry in study.records.items():
        if entry.file is not None:
            raise InputError("the service opens no paths; upload the file and give its `id`", f"records.{name}.file")
    return study


def read_records(study: Study, given: Mapping[str, Record] | None = None) -> dict[str, Record]:
    """Every record of the study: those `given` as they are, and the others from their files."""
    records = dict(given or {})
    if strangers := sorted(set(records) - set(study.records)):
        raise InputError(f"the study has no record '{strangers[0]}'; list it as `{strangers[0]}: {{}}`", "records")
    for name, entry in study.records.items():
        with inside(f"records.{name}", separator=": "):
            if name in records:
                if entry.id is None and entry.file is None and entry.options() != ReadOptions():
                    raise InputError("a record that is handed over is used as it is; apply these options when reading")
            elif entry.file is None or study.folder is None:
                raise InputError(f"give this record a `file`, or hand it over as records={{'{name}': ...}}")
            else:
                paths = entry.file if isinstance(entry.file, list) else [entry.file]
                records[name] = read_record([SourceFile.open(study.folder / path) for path in paths], entry.options())
    return records
