"""One reader per format. To add one, write a module with a `FORMAT` and list it below."""

from tremora.records.formats import delimited, peer
from tremora.records.series import Format, NotARecordError
from tremora.records.text import Document

# The first that recognises a file reads it, so the least particular comes last.
FORMATS: tuple[Format, ...] = (
    peer.FORMAT,
    delimited.FORMAT,
)


def recognise(document: Document) -> Format:
    if not document.content:
        raise NotARecordError("the file is empty; export or fetch it again")
    for candidate in FORMATS:
        if candidate.recognises(document):
            return candidate
    names = ", ".join(candidate.name for candidate in FORMATS)
    raise NotARecordError(f"the format is not known; save the record as CSV, or as one of: {names}")
