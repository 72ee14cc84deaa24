"""What the service and its clients send each other. Dates are in UTC; one that is sent without a zone is taken so."""

from datetime import UTC, datetime
from typing import Annotated, Any, Generic, Literal, TypeAlias, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from tremora.errors import Problem
from tremora.events import Preview, Progress
from tremora.records import ReadOptions, RecordSummary
from tremora.results import Level, Summary, Verdict
from tremora.settings import Settings

MAX_PAGE = 200
MAX_BATCH = 1000
MAX_SEED = 2**53 - 1  # the largest whole number that a browser holds exactly


def _storable(text: str) -> str:
    if "\x00" in text:
        raise ValueError("this holds a null character; remove it")
    return text


def _in_utc(moment: datetime) -> datetime:
    if not 1800 <= moment.year <= 2999:
        raise ValueError("the year should be from 1800 to 2999")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


Id: TypeAlias = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_]{1,40}$")]
Name: TypeAlias = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200), AfterValidator(_storable)
]
Notes: TypeAlias = Annotated[str, StringConstraints(max_length=10_000), AfterValidator(_storable)]
StudyText: TypeAlias = Annotated[str, StringConstraints(min_length=1), AfterValidator(_storable)]
Moment: TypeAlias = Annotated[datetime, AfterValidator(_in_utc)]
Seed: TypeAlias = Annotated[int, Field(ge=0, le=MAX_SEED)]
Role: TypeAlias = Literal["viewer", "engineer"]
JobStatus: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE: tuple[JobStatus, ...] = ("queued", "running")

_Item = TypeVar("_Item")


class Request(Settings):
    """Unknown keys are refused."""

    model_config = ConfigDict(defer_build=False)


class Answer(BaseModel):
    """Keys that a newer service adds are ignored."""

    model_config = ConfigDict(frozen=True, from_attributes=True, defer_build=True)


class Page(Answer, Generic[_Item]):
    """Part of a list, newest first. `total` counts the whole list."""

    items: list[_Item]
    total: int
    limit: int
    offset: int


class Refusal(Answer):
    """The body of every answer with a status of 400 or more."""

    problems: list[Problem]


class Health(Answer):
    version: str
    database: bool
    broker: bool
    workers: int = Field(description="The number alive.")


class SignIn(Request):
    token: Name


class Session(Answer):
    """Where no login is required, everyone is an engineer."""

    login_required: bool
    name: str | None
    role: Role | None


class NewStructure(Request):
    name: Name
    notes: Notes = ""


class StructureChange(Request):
    """Keys that are left out stay as they are."""

    name: Name = "unchanged"
    notes: Notes = ""


class Structure(Answer):
    id: str
    name: str
    notes: str
    created_at: datetime


class StoredFile(Answer):
    name: str
    size: int
    sha256: str


class Attachment(Answer):
    """An uploaded file that is not a record, such as a matrix. A study names it as `{id: ...}`."""

    id: str
    name: str
    size: int
    sha256: str
    structure_id: str | None
    created_at: datetime


class RecordChange(Request):
    """Keys that are left out stay as they are. `options` replaces all of the options, with the processing."""

    name: Name = "unchanged"
    notes: Notes = ""
    options: ReadOptions = ReadOptions()
    structure_id: Id | None = None
    measured_at: Moment | None = None


class SimulatedRecord(Request):
    name: Name | None = None
    structure_id: Id | None = None


class StoredRecord(Answer):
    """The `questions` are in `summary`. An `unreadable` record has `problems` in its place."""

    id: str
    name: str
    notes: str
    status: Literal["ready", "questions", "unreadable"]
    files: list[StoredFile]
    options: ReadOptions
    summary: RecordSummary | None
    problems: list[Problem]
    structure_id: str | None
    measured_at: datetime | None = Field(description="As given, or else the start time that the file states.")
    created_at: datetime


class NewStudy(Request):
    text: StudyText = Field(description="YAML or JSON. It is kept as written.")
    structure_id: Id | None = None
    automatic_record: Name | None = Field(
        None,
        description="One of the study's records. The study runs with each new record of the structure in its place.",
    )


class StudyChange(Request):
    """Keys that are left out stay as they are."""

    text: StudyText = "unchanged"
    structure_id: Id | None = None
    automatic_record: Name | None = None
    revision: int | None = Field(None, description="If given, the change is refused unless this is the latest.")


class StudyInfo(Answer):
    id: str
    name: str
    description: str
    analyses: dict[str, str] = Field(description="The kind of each, by name.")
    records: dict[str, str | None] = Field(description="The id of each, by name, or null while it has none.")
    structure_id: str | None
    automatic_record: str | None
    example: str | None = Field(description="The key of the example that it was made from.")
    revision: int
    created_at: datetime
    updated_at: datetime


class StoredStudy(StudyInfo):
    text: str


class Draft(Request):
    text: StudyText


class Validation(Answer):
    """Without `document` the text is not a study. With it and with `problems`, it can be saved but not yet run."""

    problems: list[Problem]
    document: dict[str, Any] | None = Field(description="The study with every default filled in.")


class Example(Answer):
    """A template. Its records are empty entries, `name: {}`, and its other files have names in place of ids."""

    key: str
    name: str
    description: str
    text: str


class NewJob(Request):
    study_id: Id
    only: Annotated[list[Name], Field(min_length=1, max_length=100)] | None = Field(
        None, description="These analyses and the states that they need. By default, all."
    )
    seed: Seed = 0
    records: dict[Name, Id] = Field(default_factory=dict, description="Ids to use in place of the study's, by name.")


class NewBatch(NewJob):
    """One job for each of `record_ids`, which takes the place of the study's record `record`."""

    record: Name
    record_ids: list[Id] = Field(min_length=1, max_length=MAX_BATCH)


class Job(Answer):
    """One run of a study, on its inputs as they were when the job was accepted."""

    id: str
    study_id: str
    study_name: str
    status: JobStatus
    seed: int
    analyses: list[str] = Field(description="In the order in which they run.")
    analysis: str | None = Field(description="The one that is running, or that ran last.")
    fraction: float = Field(description="Of the whole job, with each analysis counted alike.")
    message: str
    problems: list[Problem] = Field(description="Why it failed.")
    results: dict[str, str] = Field(description="The id of each finished analysis' result.")
    records: dict[str, str] = Field(description="The id of each record, by its name in the study.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobDetail(Job):
    text: str = Field(description="The study as it was run.")
    outdated: bool
    preview: Preview | None = Field(description="The latest of the running analysis.")


class JobEvent(Answer):
    """The data of one server-sent event. `status` and `fraction` are those of the whole job at that moment."""

    id: int
    job_id: str
    kind: Literal["status", "progress", "result"]
    status: JobStatus
    fraction: float
    analysis: str | None = None
    message: str = ""
    progress: Progress | None = None
    result_id: str | None = None


class ResultInfo(Answer):
    id: str
    job_id: str
    study_id: str
    study_name: str
    structure_id: str | None
    analysis: str
    kind: str
    headline: str
    level: Level
    outdated: bool = Field(description="Whether its study or one of its records has changed or gone since.")
    measured_at: datetime = Field(description="The date of its latest record, or without one that of its job.")
    created_at: datetime


class StoredResult(ResultInfo):
    summary: Summary
    verdict: Verdict
    exports: dict[str, str] = Field(description="The title of each table that can be downloaded as CSV, by name.")
