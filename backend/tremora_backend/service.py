"""The operations that take more than one query: they read and check outside a transaction, then store, then queue."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial

import tremora
from tremora.client import wire
from tremora.errors import InputError, TremoraError, inside
from tremora.records import Record, SourceFile
from tremora.settings import unknown
from tremora_backend.broker import Broker
from tremora_backend.config import Config
from tremora_backend.errors import ConflictError
from tremora_backend.record_cache import RecordCache
from tremora_backend.store import files, inputs, jobs, queries, records, studies, tables
from tremora_backend.store.database import Database
from tremora_backend.study_text import with_sources

_log = logging.getLogger(__name__)


class Service:
    def __init__(self, config: Config, database: Database, broker: Broker) -> None:
        self.config, self.database, self.broker = config, database, broker
        self.records = RecordCache(database)

    def add_record(
        self, sources: Sequence[SourceFile], details: wire.RecordChange, keep_unreadable: bool = False
    ) -> wire.StoredRecord:
        read: Record | InputError
        try:
            read = self.records.read_new(sources, details.options)
        except InputError as error:
            if not keep_unreadable:
                raise
            read = error
        reading = read.describe() if isinstance(read, Record) else read
        with self.database.writing() as session:
            row = records.add(session, sources, details, reading)
            answer = wire.StoredRecord.model_validate(row)
            started = jobs.add_automatic(session, row, self.config.max_queued_jobs)
        if isinstance(read, Record):
            self.records.keep(row.id, details.options, read)
        self.dispatch(started)
        return answer

    def change_record(self, record_id: str, changes: wire.RecordChange) -> wire.StoredRecord:
        reread = "options" in changes.model_fields_set
        summary = self.records.read(record_id, changes.options).describe() if reread else None
        with self.database.writing() as session:
            row = queries.get(session, tables.Record, record_id, lock=True)
            before = (row.structure_id, row.digest)
            records.change(session, row, changes, summary)
            is_news = before != (row.structure_id, row.digest)
            started = jobs.add_automatic(session, row, self.config.max_queued_jobs) if is_news else []
            answer = wire.StoredRecord.model_validate(row)
        self.dispatch(started)
        return answer

    def add_example(self, key: str) -> wire.StoredStudy:
        from tremora.examples import example

        chosen = example(key)
        sources = chosen.record_files()
        details = wire.RecordChange(notes=f"Simulated for the example '{chosen.study.name}'.")
        summaries = {name: self.records.read_new([file], details.options).describe() for name, file in sources.items()}
        # Parsing reads the attachments in a session of its own, so they are stored first.
        with self.database.writing() as session:
            attached = {name: files.add(session, file).id for name, file in chosen.attachment_files().items()}
        with self.database.writing() as session:
            ids = {name: records.add(session, [file], details, summaries[name]).id for name, file in sources.items()}
            parsed = inputs.parse(self.database, with_sources(chosen.text_naming("id", attached), "id", ids))
            return wire.StoredStudy.model_validate(studies.add(session, parsed, example=key))

    def validate(self, text: str) -> wire.Validation:
        document = None
        try:
            parsed = inputs.parse(self.database, text)
            document = parsed.study.document()
            self._check(parsed, {}, None)
        except TremoraError as error:
            return wire.Validation(problems=list(error.problems), document=document)
        return wire.Validation(problems=[], document=document)

    def start(self, request: wire.NewJob) -> list[wire.Job]:
        """One job, or for a batch one for each record. In a batch, a record that does not fit fails its own job."""
        with self.database.reading() as session:
            text = queries.get(session, tables.Study, request.study_id, place="study_id").text
        parsed = inputs.parse(self.database, text)
        with inside("only"):
            analyses = parsed.study.order(request.only)
        if not analyses:
            raise InputError("there is nothing to run; add an analysis", "analyses")
        choices = [request.records]
        if isinstance(request, wire.NewBatch):
            choices = [request.records | {request.record: record_id} for record_id in request.record_ids]
        if strangers := sorted(set(choices[0]) - set(parsed.record_ids)):
            raise InputError(unknown("record", strangers[0], parsed.record_ids), "records")
        if isinstance(request, wire.NewBatch):
            self._check_ids(parsed, choices)
        else:
            self._check(parsed, request.records, analyses)
        with self.database.writing() as session:
            study = queries.get(session, tables.Study, request.study_id, lock=True)
            if study.text != text:
                raise ConflictError("the study was changed just now; look at it, and start it again")
            started = [jobs.add(session, study, jobs.Run(analyses, request.seed, choice)) for choice in choices]
            jobs.enqueue_new(session, started, self.config.max_queued_jobs)
            answers = [wire.Job.model_validate(job) for job in started]
        self.dispatch(started)
        return answers

    def dispatch(self, started: Sequence[tables.Job]) -> None:
        for job in started:
            _log.info("%s", job.status, extra={"job": job.id})
        self.broker.send(job.id for job in started if job.status == "queued")

    def _check(self, parsed: inputs.Parsed, chosen: Mapping[str, str], only: Sequence[str] | None) -> None:
        options_of = partial(inputs.stored_options, self.database)
        study, found = inputs.study_records(
            parsed.study, {**parsed.record_ids, **chosen}, options_of, self.records.read
        )
        tremora.check(study, found, only)

    def _check_ids(self, parsed: inputs.Parsed, choices: Sequence[Mapping[str, str]]) -> None:
        with self.database.reading() as session:
            for name, record_id in dict.fromkeys(
                pair for each in choices for pair in {**parsed.record_ids, **each}.items()
            ):
                if record_id is None:
                    raise InputError("choose an uploaded record for this, and give its `id`", f"records.{name}")
                queries.get(session, tables.Record, record_id, place=f"records.{name}")
