"""The parameters and answers that several routers share."""

from typing import Annotated
from urllib.parse import quote

from fastapi import Depends, Query, Request, Response, UploadFile

from tremora.client import wire
from tremora.errors import inside
from tremora.records import Channel, ReadOptions, SourceFile
from tremora.records.limits import MAX_CHANNELS, check_file_size
from tremora.study.documents import read_document
from tremora_backend.downloads import file_name
from tremora_backend.service import Service
from tremora_backend.store.queries import Paging


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _paging(
    limit: Annotated[int, Query(ge=1, le=wire.MAX_PAGE)] = 50, offset: Annotated[int, Query(ge=0, le=10**9)] = 0
) -> Paging:
    return Paging(limit, offset)


TheService = Annotated[Service, Depends(_service)]
ThePage = Annotated[Paging, Depends(_paging)]
Search = Annotated[str | None, Query(max_length=200, description="Part of the name.")]
Force = Annotated[bool, Query(description="Confirms a deletion that was refused with status 409.")]
Channels = Annotated[
    list[str] | None, Query(max_length=MAX_CHANNELS, description="By name or number, repeated. By default, all.")
]


class Download(Response):
    """Always saved, and never shown, so that an uploaded page cannot run in the service's name."""

    media_type = "application/octet-stream"

    @classmethod
    def of(cls, name: str, content: bytes) -> "Download":
        return cls(content, headers={"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file_name(name))}"})


def source_of(upload: UploadFile) -> SourceFile:
    """The name is only a label, and never a path."""
    name = (upload.filename or "").replace("\\", "/").rpartition("/")[2]
    name = "".join(filter(str.isprintable, name))[-200:].strip() or "upload"
    check_file_size(upload.size or 0, name)
    return SourceFile(name, upload.file.read())


def parse_options(text: str) -> ReadOptions:
    with inside("options"):
        return ReadOptions.parse(read_document(text))


def chosen(service: Service, record_id: str, keys: list[str] | None) -> list[Channel]:
    record = service.records.get(record_id)
    with inside("channel"):
        return [record.channel(key) for key in dict.fromkeys(keys)] if keys else list(record.channels)
