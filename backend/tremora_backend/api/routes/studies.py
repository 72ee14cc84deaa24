"""Studies, their validation and schema, and the examples."""

from functools import cache
from typing import Any

from fastapi import APIRouter

import tremora
from tremora.client import wire
from tremora_backend.api.parameters import Force, Search, ThePage, TheService
from tremora_backend.store import inputs, queries, studies, tables

router = APIRouter(tags=["studies"])


@router.post("/studies", status_code=201)
def create_study(service: TheService, new: wire.NewStudy) -> wire.StoredStudy:
    """Its records are `{id: ...}`, or `{}` until they are chosen."""
    parsed = inputs.parse(service.database, new.text)
    with service.database.writing() as session:
        return wire.StoredStudy.model_validate(studies.add(session, parsed, new.structure_id, new.automatic_record))


@router.get("/studies")
def list_studies(
    service: TheService, paging: ThePage, structure_id: str | None = None, search: Search = None
) -> wire.Page[wire.StudyInfo]:
    with service.database.reading() as session:
        return studies.listed(session, structure_id, search, paging)


@router.get("/studies/{study_id}")
def get_study(service: TheService, study_id: str) -> wire.StoredStudy:
    with service.database.reading() as session:
        return wire.StoredStudy.model_validate(queries.get(session, tables.Study, study_id))


@router.patch("/studies/{study_id}")
def change_study(service: TheService, study_id: str, changes: wire.StudyChange) -> wire.StoredStudy:
    parsed = inputs.parse(service.database, changes.text) if "text" in changes.model_fields_set else None
    same_as = inputs.text_that_means_the_same(service.database, study_id, parsed) if parsed else None
    with service.database.writing() as session:
        return wire.StoredStudy.model_validate(studies.change(session, study_id, changes, parsed, same_as))


@router.delete("/studies/{study_id}", status_code=204)
def delete_study(service: TheService, study_id: str, force: Force = False) -> None:
    with service.database.writing() as session:
        studies.remove(session, study_id, force)


@router.post("/validation")
def validate_study(service: TheService, draft: wire.Draft) -> wire.Validation:
    """What stands in the way of saving and running a study. Nothing is saved."""
    return service.validate(draft.text)


@router.get("/study-schema")
def get_study_schema() -> dict[str, Any]:
    """The JSON schema of a study."""
    return _schema()


@router.get("/examples")
def list_examples() -> list[wire.Example]:
    return _examples()


@router.post("/examples/{key}/studies", status_code=201)
def create_example(service: TheService, key: str) -> wire.StoredStudy:
    """Saves a new copy of an example with its simulated records, ready to run."""
    return service.add_example(key)


@cache
def _schema() -> dict[str, Any]:
    return tremora.Study.model_json_schema()


@cache
def _examples() -> list[wire.Example]:
    from tremora import examples

    return [
        wire.Example(key=each.key, name=each.study.name, description=each.study.description, text=each.text)
        for each in examples.list_examples()
    ]
