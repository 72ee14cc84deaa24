"""Writes the samples of the present format: `store-REVISION.json` with every row, and `archive-VERSION.zip`.

usage: python -m tests.service.samples.make

Run it once after adding a migration or a version of the archive. The samples of a released format are never rewritten.
"""

import json
import sqlite3
from datetime import datetime
from pathlib import Path

from tests.support.service import running_service
from tests.support.service_studies import oscillator, shaking
from tremora.records import SourceFile
from tremora_backend.store.archives import FORMAT_VERSION, export_structure

FOLDER = Path(__file__).parent
PASSING = ("alembic_version", "workers")


def main() -> None:
    with running_service() as service:
        client = service.client
        structure = client.create_structure("Sample tower", "Its records are simulated.").id
        study = client.create_study(oscillator(samples=200), structure_id=structure, automatic_record="event")
        client.upload_attachment(SourceFile("notes.txt", b"Kept as it is."), structure_id=structure)
        options = {"units": "m/s2", "processing": [{"kind": "trim", "end": 2.5}]}
        record = shaking(0.8, steps=300, units=False)
        client.upload_record(record, structure_id=structure, options=options, measured_at=datetime(2020, 2, 3, 4, 5))
        assert client.wait(client.jobs(study_id=study.id).items[0].id).status == "succeeded"
        (archive := FOLDER / f"archive-{FORMAT_VERSION}.zip").unlink(missing_ok=True)
        export_structure(service.database(), structure, archive)
        service.token("sample", "viewer")
        service.stop()
        database = sqlite3.connect(service.data_dir / "tremora.db")
        database.row_factory = sqlite3.Row
        database.execute("DELETE FROM events WHERE kind = 'progress'")
        names = [row[0] for row in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        tables = {name: [dict(row) for row in database.execute(f"SELECT * FROM {name}")] for name in names}
        path = FOLDER / f"store-{tables['alembic_version'][0]['version_num']}.json"
        kept = {name: rows for name, rows in tables.items() if name not in PASSING}
        path.write_text(json.dumps(kept, indent=1, default=bytes.decode) + "\n")


if __name__ == "__main__":
    main()
