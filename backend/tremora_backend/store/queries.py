"""Queries that all kinds of row share."""

from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Select, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from tremora.client.wire import Answer, Page
from tremora_backend.errors import NotFoundError
from tremora_backend.store.tables import Row, Structure

_Row = TypeVar("_Row", bound=Row)
_Answer = TypeVar("_Answer", bound=Answer)


@dataclass(frozen=True)
class Paging:
    limit: int
    offset: int


def get(session: Session, table: type[_Row], row_id: str, lock: bool = False, place: str = "") -> _Row:
    """With `lock`, nobody else changes or deletes the row until the transaction ends."""
    row = session.get(table, row_id, with_for_update={"key_share": True} if lock else None, populate_existing=lock)
    if row is None:
        raise missing(table.__name__.lower(), row_id, place)
    return row


def missing(what: str, row_id: str, place: str = "") -> NotFoundError:
    return NotFoundError(f"there is no {what} {row_id!r:.60}; it may have been deleted", place)


def check_structure(session: Session, structure_id: str | None) -> None:
    if structure_id is not None:
        get(session, Structure, structure_id, place="structure_id")


def matching(table: Any, search: str | None = None, **equal: str | None) -> list[ColumnElement[bool]]:
    """Conditions for the filters that were given. `search` is part of the name."""
    conditions = [getattr(table, name) == value for name, value in equal.items() if value is not None]
    return [*conditions, table.name.icontains(search, autoescape=True)] if search else conditions


def page(
    session: Session,
    answer: type[_Answer],
    table: Any,
    where: list[ColumnElement[bool]],
    paging: Paging,
    query: Select[*tuple[Any, ...]] | None = None,
) -> Page[_Answer]:
    """Rows of `table`, newest first. `query` chooses their columns; by default they are the answer's fields."""
    if query is None:
        query = select(*(getattr(table, name) for name in answer.model_fields))
    # The page is chosen first. Asked in one query, SQLite joins every row before it sorts.
    order = (table.created_at.desc(), table.id)
    ids = session.scalars(select(table.id).where(*where).order_by(*order).limit(paging.limit).offset(paging.offset))
    rows = session.execute(query.where(table.id.in_(ids.all())).order_by(*order)).mappings()
    items = [answer.model_validate(row.get(table.__name__) or dict(row)) for row in rows]
    return Page(items=items, total=count(session, table, *where), limit=paging.limit, offset=paging.offset)


def count(session: Session, table: type[Row], *where: ColumnElement[bool]) -> int:
    return session.scalar(select(func.count()).select_from(table).where(*where)) or 0


def upsert(session: Session, table: type[Row], values: dict[str, Any], replace: tuple[str, ...] = ()) -> None:
    """Inserts a row. If its key is taken, only the columns in `replace` are set."""
    dialect = sqlite if session.get_bind().dialect.name == "sqlite" else postgresql
    insert, key = dialect.insert(table).values(values), list(table.__table__.primary_key)
    changes = {name: insert.excluded[name] for name in replace}
    session.execute(
        insert.on_conflict_do_update(index_elements=key, set_=changes) if changes else insert.on_conflict_do_nothing()
    )
