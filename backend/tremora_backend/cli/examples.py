"""`tremora examples`: studies that are ready to run."""

from pathlib import Path
from typing import Annotated

import typer

from tremora.errors import InputError
from tremora_backend.cli.terminal import print_table, write_file


def examples(
    key: Annotated[str | None, typer.Argument(metavar="[KEY]", help="The example to write out.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write it.")] = Path(),
) -> None:
    """List the examples, or write one out with its simulated records."""
    from tremora.examples import example, list_examples
    from tremora_backend.study_text import with_sources

    if key is None:
        print_table(["Key", "Study"], [[each.key, each.study.name] for each in list_examples()])
        return
    chosen, study = example(key), out / f"{key}.yaml"
    records, others = chosen.record_files(), chosen.attachment_files()
    text = chosen.text_naming("file", {name: name for name in others})
    text = with_sources(text, "file", {name: file.name for name, file in records.items()})
    files = [*records.values(), *others.values()]
    contents = {out / file.name: file.content for file in files} | {study: text.encode()}
    for path in reversed(contents):
        if path.exists():
            raise InputError("this exists already; remove it, or choose another folder with --out", str(path))
    for path, content in contents.items():
        write_file(path, content)
    print(study)
