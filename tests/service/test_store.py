"""The store on SQLite and on PostgreSQL: migrations, archives, and what happens when writers meet."""

import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.service.samples import ARCHIVES, FOLDER, STORES, label, load_store, revision_of, rows_of
from tests.support.service_studies import MARGIN, oscillator, shaking
from tremora.client import wire
from tremora.errors import InputError, Problem
from tremora_backend.broker import Broker
from tremora_backend.config import Config
from tremora_backend.service import Service
from tremora_backend.store import (
    archives,
    events,
    files,
    inputs,
    jobs,
    leases,
    records,
    results,
    structures,
    studies,
    tables,
    timelines,
)
from tremora_backend.store.database import Database, open_database
from tremora_backend.store.queries import Paging

FIRST_ARCHIVE = FOLDER / "0.1.0" / "archive-1.zip"
ALL = Paging(50, 0)


def assert_holds_the_sample(database, tmp_path):
    with database.reading() as session:
        [structure] = structures.listed(session, None, ALL).items
        [record] = records.listed(session, structure.id, "shaking-0.8", ALL).items
        [study] = studies.listed(session, structure.id, "Oscillator", ALL).items
        attachments = files.attachments(session, structure.id, ALL).items
        [attachment] = [each for each in attachments if each.name == "notes.txt"]
        [job] = jobs.listed(session, ALL, None, structure.id, record.id, ["succeeded"]).items
        assert files.read(session, files.attachment(session, attachment.id)).content == b"Kept as it is."
        assert [each.outdated for each in results.listed(session, ALL, study.id, None, None, None).items] == [False] * 2
        assert jobs.detail(session, job.id).text == oscillator(samples=200)
    point = timelines.of_structure(database, structure.id, 0.1, None, None, None).points[0]
    assert point.date == datetime(2020, 2, 3, 4, 5, tzinfo=UTC)
    assert point.parameters["stiffness"].mean == pytest.approx(0.8, rel=0.01)
    service = Service(Config(), database, Broker((tmp_path / "queue").as_uri()))
    assert service.records.get(record.id).channel("roof").times[-1] == pytest.approx(2.5, abs=0.011)
    assert service.start(wire.NewJob(study_id=study.id, records={"event": record.id}))[0].status == "queued"


def queued_job(database):
    parsed = inputs.parse(database, MARGIN)
    with database.writing() as session:
        job = jobs.add(session, studies.add(session, parsed), jobs.Run(["risk"]))
        jobs.enqueue_new(session, [job], 100)
    return job.id


def test_the_migrations_make_the_tables_that_the_code_expects(empty_database):
    # As when a service and its workers start together.
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: Database(empty_database.url, pooled=False).migrate(), range(3)))
    with empty_database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.Row.metadata) == []


def test_every_migration_has_a_sample():
    versions = Path(tables.__file__).parent.glob("migrations/versions/*.py")
    assert {path.name[:4] for path in versions} == set(map(revision_of, STORES))


@pytest.mark.parametrize("sample", STORES, ids=label)
def test_a_store_of_each_format_opens(empty_database, sample, tmp_path):
    load_store(empty_database, sample)
    empty_database.migrate()
    assert_holds_the_sample(empty_database, tmp_path)


def test_a_store_from_the_future_is_left_alone(database):
    with database.engine.begin() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="upgrade"):
        database.migrate()


@pytest.mark.parametrize("sample", ARCHIVES, ids=label)
def test_a_structure_moves_from_sqlite_to_either_database_and_back(database, sample, tmp_path):
    first, last = (open_database(Config(data_dir=tmp_path / name, database_url=None)) for name in ("first", "last"))
    archives.import_structure(first, sample)
    for step, (source, target) in enumerate([(first, database), (database, last)]):
        said = archives.export_structure(source, "Sample tower", path := tmp_path / f"{step}.zip")
        assert said == archives.import_structure(target, path)
        if target is database:
            assert_holds_the_sample(target, tmp_path)
    [store] = sample.parent.glob("store-*")
    with last.reading() as session:
        assert jobs.count_by_status(session) == {"succeeded": len(rows_of(store)["jobs"]), "cancelled": 1}
    with pytest.raises(InputError, match="in this store already"):
        archives.import_structure(database, sample)


def test_an_archive_that_was_packed_again_in_a_folder_is_imported(tmp_path):
    shutil.unpack_archive(FIRST_ARCHIVE, tmp_path / "tower")
    again = shutil.make_archive(tmp_path / "again", "zip", tmp_path, "tower")
    database = open_database(Config(data_dir=tmp_path, database_url=None))
    archives.import_structure(database, Path(again))
    assert_holds_the_sample(database, tmp_path)


@pytest.mark.parametrize(
    ("member", "damage"),
    [
        ("files/", lambda content: content + b"0"),
        ("results/", lambda content: content[:-9]),
        ("manifest", lambda content: content[:-9]),
        ("manifest", lambda content: content.replace(b'"ready"', b'"done"')),
        ("manifest", lambda content: content.replace(b'"seed":0', b'"seed":"x"')),
        ("manifest", lambda content: content.replace(b'"format_version":1', b'"format_version":99', 1)),
        ("manifest", lambda content: b"[]"),
    ],
)
def test_a_damaged_archive_is_refused_whole(tmp_path, member, damage):
    database = open_database(Config(data_dir=tmp_path, database_url=None))
    with zipfile.ZipFile(FIRST_ARCHIVE) as whole, zipfile.ZipFile(tmp_path / "damaged.zip", "w") as damaged:
        for name in whole.namelist():
            damaged.writestr(name, damage(whole.read(name)) if name.startswith(member) else whole.read(name))
    with pytest.raises(InputError):
        archives.import_structure(database, tmp_path / "damaged.zip")
    with database.reading() as session:
        assert structures.listed(session, None, ALL).total == 0


def test_of_workers_that_race_for_a_job_or_a_part_one_wins(database):
    job_id = queued_job(database)
    held = [leases.Lease(f"lease_{number}", job_id, "worker") for number in range(8)]

    def attempt(action, *arguments):
        def one(lease):
            try:
                with database.writing() as session:
                    return action(session, lease, *arguments) is not False
            except leases.LeaseEndedError:
                return False

        with ThreadPoolExecutor(len(held)) as pool:
            return sum(pool.map(one, held))

    assert attempt(leases.begin) == 1
    assert attempt(leases.begin, "risk") == 8
    assert attempt(leases.claim_part, "risk/1") == 1
    assert attempt(leases.fail, (Problem("", "failed"),)) == 1
    assert attempt(leases.save_parts, {"risk/1": b"late"}) == 0


def test_a_reader_of_events_skips_none_while_many_are_written(database):
    job_ids, seen = [queued_job(database) for _ in range(6)], [0]

    def write(job_id):
        for _ in range(15):
            with database.writing() as session:
                events.add(session, session.get_one(tables.Job, job_id), "status")

    with ThreadPoolExecutor(6) as pool:
        writers, finished = [pool.submit(write, job_id) for job_id in job_ids], False
        while not finished:
            finished = all(writer.done() for writer in writers)
            with database.reading() as session:
                seen += [number for number, _ in events.after(session, seen[-1], None)]
    assert seen == list(range(1 + 6 * 16))


def test_text_that_postgresql_cannot_hold_is_stored_all_the_same(database, tmp_path):
    service = Service(Config(), database, Broker((tmp_path / "queue").as_uri()))
    parsed = inputs.parse(database, MARGIN.replace("name: Margin", 'name: "a\\0b"'))
    with database.writing() as session:
        studies.add(session, parsed)
    service.add_record([shaking(steps=50)], wire.RecordChange(name="Ünï 東京"))
    with database.reading() as session:
        assert [each.name for each in studies.listed(session, None, "A\0", ALL).items] == ["a\ufffdb"]
        assert records.listed(session, None, "東", ALL).total == 1
