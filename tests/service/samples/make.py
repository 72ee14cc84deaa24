"""Writes what later versions are held to into a new folder NAME beside this file.

    store-REVISION.json.gz   every row of a database, with a result of every kind of analysis
    archive-VERSION.zip      the same, from `tremora export`
    surface.json             the names, arguments, commands, routes and keys that programs can use

usage: python -m tests.service.samples.make NAME

Run it for each release, and after adding a migration or a version of the archive. The samples of a release are never
rewritten. Those in `0.1.0` were written by commit 09ba21a. To run it against a checkout of that commit, in an
environment with the packages of its `constraints.txt`:

    git worktree add ../first-release 09ba21a
    cp tests/service/samples/*.py ../first-release/tests/service/samples
    cd ../first-release
    PYTHONPATH=$PWD/core:$PWD/backend:$PWD/worker:$PWD/frontend python -m tests.service.samples.make 0.1.0
"""

import gzip
import json
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

import tremora
from tests.service.samples import FOLDER
from tests.service.samples.studies import small_studies
from tests.service.samples.surface import as_json, kinds, surface
from tests.support.service import running_service
from tests.support.service_studies import oscillator, shaking
from tremora.client import Client
from tremora.records import SourceFile
from tremora_backend.store.archives import FORMAT_VERSION, export_structure

PASSING = ("alembic_version", "workers")


def add_oscillator(client: Client, structure: str) -> None:
    study = client.create_study(oscillator(samples=200), structure_id=structure, automatic_record="event")
    client.upload_attachment(SourceFile("notes.txt", b"Kept as it is."), structure_id=structure)
    options = {"units": "m/s2", "processing": [{"kind": "trim", "end": 2.5}]}
    record = shaking(0.8, steps=300, units=False)
    client.upload_record(record, structure_id=structure, options=options, measured_at=datetime(2020, 2, 3, 4, 5))
    finish(client, client.jobs(study_id=study.id).items[0].id)


def add_examples(client: Client, structure: str) -> None:
    for document, records, attachments in small_studies():
        for name, file in records.items():
            document["records"][name] = {"id": client.upload_record(file, structure_id=structure).id}
        text = json.dumps(document)
        for name, file in attachments.items():
            text = text.replace(json.dumps(name), json.dumps(client.upload_attachment(file, structure_id=structure).id))
        finish(client, client.start_job(client.create_study(text, structure_id=structure).id, seed=1).id)


def finish(client: Client, job_id: str) -> None:
    if (job := client.wait(job_id)).status != "succeeded":
        sys.exit(f"'{job.study_name}' has not succeeded: {job.problems}")


def write_store(source: Path, folder: Path) -> None:
    with closing(sqlite3.connect(source)) as database:
        database.row_factory = sqlite3.Row
        database.execute("DELETE FROM events WHERE kind = 'progress'")
        names = [row[0] for row in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        tables = {name: [dict(row) for row in database.execute(f"SELECT * FROM {name}")] for name in names}
    kept = {name: rows for name, rows in tables.items() if name not in PASSING}
    path = folder / f"store-{tables['alembic_version'][0]['version_num']}.json.gz"
    path.write_bytes(gzip.compress(json.dumps(kept, indent=1, default=bytes.decode).encode(), mtime=0))


def main(name: str) -> None:
    if (FOLDER / name).exists():
        sys.exit(f"the samples '{name}' exist already; choose another name")
    if not Path(tremora.__file__).resolve().is_relative_to(FOLDER.parents[2]):
        sys.exit(f"{tremora.__file__} is not of this checkout; set PYTHONPATH as the docstring says")
    public = surface()
    with running_service() as service, tempfile.TemporaryDirectory() as temporary:
        client, folder = service.client, Path(temporary)
        structure = client.create_structure("Sample tower", "Its records are simulated.").id
        # First, as the oscillator's study runs on every record that is uploaded after it.
        add_examples(client, structure)
        add_oscillator(client, structure)
        wanted = kinds(public["result"]) | kinds(public["study"][".analyses"][".*"])
        if missing := sorted(kind for kind in wanted if not client.results(kind=kind).total):
            sys.exit(f"there is no result of {', '.join(missing)}; add an analysis of each to studies.py")
        export_structure(service.database(), structure, folder / f"archive-{FORMAT_VERSION}.zip")
        service.token("sample", "viewer")
        service.stop()
        write_store(service.data_dir / "tremora.db", folder)
        (folder / "surface.json").write_text(as_json(public) + "\n", encoding="utf-8")
        shutil.copytree(folder, FOLDER / name)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
