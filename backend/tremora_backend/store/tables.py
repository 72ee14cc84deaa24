"""The tables. A change here needs a migration in `migrations/versions`."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, Index, MetaData, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from tremora_backend.store.columns import Moment, Words, now

Key = Annotated[str, mapped_column(primary_key=True)]
Created = Annotated[datetime, mapped_column(default=now, index=True)]
OfStructure = Annotated[str | None, mapped_column(ForeignKey("structures.id", ondelete="SET NULL"), index=True)]
OfJob = Annotated[str, mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"))]


class Row(DeclarativeBase):
    # Named constraints can be altered by later migrations, on SQLite too.
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        str: Words,
        int: BigInteger,
        float: Double,
        datetime: Moment,
        list[Any]: JSON(none_as_null=True),
        dict[str, Any]: JSON(none_as_null=True),
    }


class Structure(Row):
    __tablename__ = "structures"

    id: Mapped[Key]
    name: Mapped[str]
    notes: Mapped[str]
    created_at: Mapped[Created]


class Record(Row):
    __tablename__ = "records"

    id: Mapped[Key]
    name: Mapped[str]
    notes: Mapped[str]
    status: Mapped[str]
    options: Mapped[dict[str, Any]]
    digest: Mapped[str]  # of the options: the files never change
    summary: Mapped[dict[str, Any] | None]
    problems: Mapped[list[Any]]
    structure_id: Mapped[OfStructure]
    date_given: Mapped[datetime | None]
    date_in_file: Mapped[datetime | None]
    created_at: Mapped[Created]

    files: Mapped[list["File"]] = relationship(order_by="File.position", lazy="selectin", viewonly=True)

    @property
    def measured_at(self) -> datetime | None:
        return self.date_given or self.date_in_file


class File(Row):
    """One of a record's files or, without `record_id`, an attachment."""

    __tablename__ = "files"

    id: Mapped[Key]
    name: Mapped[str]
    size: Mapped[int]
    sha256: Mapped[str]
    record_id: Mapped[str | None] = mapped_column(ForeignKey("records.id", ondelete="CASCADE"), index=True)
    position: Mapped[int]
    structure_id: Mapped[OfStructure]
    created_at: Mapped[Created]


class Chunk(Row):
    """Both databases limit a value to about 1 GB, and their drivers copy it several times."""

    __tablename__ = "chunks"

    file_id: Mapped[Key] = mapped_column(ForeignKey("files.id", ondelete="CASCADE"))
    position: Mapped[int] = mapped_column(primary_key=True)
    content: Mapped[bytes]


class Study(Row):
    __tablename__ = "studies"

    id: Mapped[Key]
    name: Mapped[str]
    description: Mapped[str]
    text: Mapped[str]
    format_version: Mapped[int]
    digest: Mapped[str]  # of what it means, so that a new comment or name outdates no result
    analyses: Mapped[dict[str, Any]]  # kinds by name, in the order in which they run
    records: Mapped[dict[str, Any]]
    structure_id: Mapped[OfStructure]
    automatic_record: Mapped[str | None]
    example: Mapped[str | None]
    revision: Mapped[int]
    created_at: Mapped[Created]
    updated_at: Mapped[datetime]


class StudyInput(Row):
    """A record or attachment that a study names. It may have been deleted since."""

    __tablename__ = "study_inputs"

    study_id: Mapped[Key] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"))
    input_id: Mapped[Key] = mapped_column(index=True)


class Job(Row):
    __tablename__ = "jobs"
    __table_args__ = (Index(None, "status", "created_at"), Index(None, "study_id", "created_at"))

    id: Mapped[Key]
    study_id: Mapped[str] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"))
    study_name: Mapped[str]
    study_digest: Mapped[str]
    text: Mapped[str] = mapped_column(deferred=True)
    seed: Mapped[int]
    analyses: Mapped[list[Any]]
    records: Mapped[dict[str, Any]]

    status: Mapped[str]
    analysis: Mapped[str | None]
    fraction: Mapped[float] = mapped_column(default=0.0)
    message: Mapped[str] = mapped_column(default="")
    preview: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)
    problems: Mapped[list[Any]] = mapped_column(default=list)
    results: Mapped[dict[str, Any]] = mapped_column(default=dict)
    created_at: Mapped[Created]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    queue: Mapped[str]
    queued_at: Mapped[float] = mapped_column(default=0.0)
    sent_at: Mapped[float] = mapped_column(default=0.0)
    shift_id: Mapped[str | None]  # the one that leads it, and alone may change it
    crashes: Mapped[int] = mapped_column(default=0)
    version: Mapped[str | None]  # of the Tremora that wrote its parts


class JobInput(Row):
    """A record as it was when the job was accepted or, without `digest`, an attachment."""

    __tablename__ = "job_inputs"

    job_id: Mapped[OfJob] = mapped_column(primary_key=True)
    input_id: Mapped[Key] = mapped_column(index=True)
    options: Mapped[dict[str, Any] | None]
    digest: Mapped[str | None]
    # Whether the job is about this record, and so takes its name and dates. Those follow later corrections.
    is_subject: Mapped[bool]
    name: Mapped[str]
    measured_at: Mapped[datetime | None]
    uploaded_at: Mapped[datetime]


class Result(Row):
    __tablename__ = "results"
    __table_args__ = (UniqueConstraint("job_id", "analysis"),)

    id: Mapped[Key]
    job_id: Mapped[OfJob]
    analysis: Mapped[str]
    kind: Mapped[str]
    headline: Mapped[str]
    level: Mapped[str]
    format_version: Mapped[int]
    created_at: Mapped[Created]
    content: Mapped[bytes] = mapped_column(deferred=True)  # JSON


class Event(Row):
    __tablename__ = "events"
    __table_args__ = (Index(None, "job_id", "id"), Index(None, "kind", "written_at"))

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    job_id: Mapped[OfJob]
    kind: Mapped[str]
    written_at: Mapped[float]
    data: Mapped[str]


class Counter(Row):
    __tablename__ = "counters"

    name: Mapped[Key]
    value: Mapped[int]


class Worker(Row):
    __tablename__ = "workers"

    id: Mapped[Key]
    seen_at: Mapped[float]
    stopping: Mapped[bool]


class HeldLease(Row):
    """A worker's lease on a job, which it leads or helps with. Without heartbeats it lapses, and its claims too."""

    __tablename__ = "shifts"

    id: Mapped[Key]
    job_id: Mapped[OfJob] = mapped_column(index=True)
    worker_id: Mapped[str]
    seen_at: Mapped[float]


class Claim(Row):
    __tablename__ = "claims"

    job_id: Mapped[Key]
    key: Mapped[Key]
    shift_id: Mapped[str] = mapped_column(ForeignKey("shifts.id", ondelete="CASCADE"), index=True)


class Part(Row):
    """A checkpoint or a finished part of a running analysis, as JSON."""

    __tablename__ = "parts"

    job_id: Mapped[OfJob] = mapped_column(primary_key=True)
    key: Mapped[Key]
    content: Mapped[bytes]


class Token(Row):
    __tablename__ = "tokens"

    name: Mapped[Key]
    sha256: Mapped[str] = mapped_column(unique=True)
    role: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now)
