"""One reader per format. To add one, write a module with a `FORMAT` and list it below."""

from tremora.records.formats import (
    cosmos,
    csmip,
    delimited,
    esm,
    excel,
    geonet,
    knet,
    lvm,
    matlab,
    miniseed,
    numpy_files,
    peer,
    sac,
    smc,
    stationxml,
    tdms,
    uff,
)
from tremora.records.series import Format, NotARecordError
from tremora.records.text import Document

# The first that recognises a file reads it, so the least particular comes last.
FORMATS: tuple[Format, ...] = (
    numpy_files.FORMAT,
    excel.FORMAT,
    tdms.FORMAT,
    matlab.FORMAT,
    miniseed.FORMAT,
    sac.FORMAT,
    uff.FORMAT,
    stationxml.FORMAT,
    lvm.FORMAT,
    cosmos.FORMAT,
    geonet.FORMAT,
    csmip.FORMAT,
    smc.FORMAT,
    knet.FORMAT,
    esm.FORMAT,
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
