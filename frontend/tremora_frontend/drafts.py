"""Studies with unsaved changes. The service takes no study with a mistake, so the browser keeps them, by their page."""

from typing import Any

from dash import State, ctx, dcc, set_props
from pydantic import BaseModel, ValidationError

from tremora_frontend.widgets import View

# A callback that has this among its states can use the functions below.
DRAFTS = State("drafts", "data")


class KeptDraft(BaseModel):
    """`revision` is that of the saved study which it started from."""

    text: str
    view: str
    revision: int | None = None


def drafts_store() -> View:
    return dcc.Store(id="drafts", storage_type="local")


def kept_drafts() -> dict[str, KeptDraft]:
    try:
        return {page: KeptDraft.model_validate(draft) for page, draft in _stored().items()}
    except ValidationError:
        return {}


def forget_draft(page: str) -> None:
    set_props("drafts", {"data": {other: draft for other, draft in _stored().items() if other != page}})


def _stored() -> dict[str, Any]:
    stored = ctx.states["drafts.data"]
    return stored if isinstance(stored, dict) else {}
