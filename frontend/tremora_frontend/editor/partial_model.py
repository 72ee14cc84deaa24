"""The structure of a study that is still being written."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from tremora.attachments import opening_attachments
from tremora.errors import InputError
from tremora.model.model import Model
from tremora.records import SourceFile
from tremora.structures import Structure
from tremora.structures.responses import Response
from tremora_frontend.service import api


def partial_model(document: Mapping[str, Any]) -> Model:
    """With those responses that are complete. Raises `InputError` while the structure itself is not."""
    model = _parsed({key: document[key] for key in ("parameters", "variables", "structure") if key in document})
    model.check_parts()
    responses, given = {}, document.get("responses")
    for name, response in given.items() if isinstance(given, dict) else ():
        with suppress(InputError):
            responses[name] = Response.parse(response)
    return model.model_copy(update={"responses": responses})


def unchecked_structure(given: Any) -> Structure:
    """Enough to name its points and supports, before the parameters that it uses are there."""
    return _parsed({"structure": given}).structure_with()


def _parsed(document: Mapping[str, Any]) -> Model:
    with opening_attachments(None, lambda id: SourceFile(api().attachment(id).name, api().attachment_file(id))):
        return Model.parse(document)
