"""What each release stored and offered, in a folder each. `make.py` writes them."""

import gzip
import json
from datetime import datetime
from pathlib import Path

import sqlalchemy as sa

FOLDER = Path(__file__).resolve().parent
STORES = sorted(FOLDER.glob("*/store-*.json.gz"))
ARCHIVES = sorted(FOLDER.glob("*/archive-*.zip"))
SURFACES = sorted(FOLDER.glob("*/surface.json"))


def label(path):
    return f"{path.parent.name}-{path.name.partition('.')[0]}"


def revision_of(store):
    return store.name.removeprefix("store-").partition(".")[0]


def rows_of(store):
    return json.loads(gzip.decompress(store.read_bytes()))


def load_store(database, path):
    """Into a database without tables, which is left at the revision of the sample."""
    database.migrate(revision_of(path))
    rows, found = rows_of(path), sa.MetaData()
    readers = {sa.JSON: json.loads, sa.DateTime: datetime.fromisoformat, sa.LargeBinary: str.encode, sa.Boolean: bool}

    def typed(column, value):
        return next((read(value) for kind, read in readers.items() if isinstance(column.type, kind)), value)

    with database.engine.begin() as connection:
        found.reflect(connection)
        connection.execute(found.tables["counters"].delete())
        for table in found.sorted_tables:
            for row in rows.get(table.name, []):
                given = {name: typed(table.c[name], value) for name, value in row.items() if value is not None}
                connection.execute(table.insert().values(given))
