"""The kinds of analysis. A new one is a file in the folder of its question, with its settings, its run and its result.

Its figures go in the module of `tremora.figures` that is named after its kind.
"""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import TypeAdapter, ValidationError

from tremora.analyses.base import BaseAnalysis
from tremora.errors import InputError
from tremora.kinds import union_of_kinds
from tremora.results import FORMAT_VERSION, BaseResult

if TYPE_CHECKING:
    Analysis: TypeAlias = BaseAnalysis
    Result: TypeAlias = BaseResult
else:
    Analysis = union_of_kinds(__name__, BaseAnalysis)
    Result = union_of_kinds(__name__, BaseResult)


def parse_result(stored: str | bytes | Mapping[str, Any]) -> BaseResult:
    """A result from its JSON, or from the same as plain data."""
    try:
        adapter = _adapter()
        result = adapter.validate_python(stored) if isinstance(stored, Mapping) else adapter.validate_json(stored)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"this is not a result that this version can read: {first['msg']}", ".".join(map(str, first["loc"]))
        ) from None
    if result.format_version > FORMAT_VERSION:
        raise InputError(f"this result has format {result.format_version}; upgrade Tremora to read it")
    return result


@cache
def _adapter() -> TypeAdapter[BaseResult]:
    return TypeAdapter(Result)
