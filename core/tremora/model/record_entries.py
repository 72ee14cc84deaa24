"""The records that a study names, and the channels that its analyses take from them."""

from collections.abc import Collection, Mapping
from typing import Self

from pydantic import Field, model_validator

from tremora.errors import InputError
from tremora.records import Channel, ReadOptions, Record
from tremora.settings import Label, OneOrMany, PlacedValueError, unknown


class RecordEntry(ReadOptions):
    """Where a record comes from, and how to read it. With neither `file` nor `id`, the caller supplies it."""

    file: OneOrMany[str] | None = Field(None, description="In a local study: a path from the study's folder.")
    id: Label | None = Field(None, description="In a study on the service: an uploaded record.")

    @model_validator(mode="after")
    def _have_one_source(self) -> Self:
        if self.file is not None and self.id is not None:
            raise PlacedValueError("give `file` or `id`, not both", "id")
        return self

    def options(self, stored: ReadOptions | None = None) -> ReadOptions:
        """These options over those that were `stored` with the record. The stored processing comes first."""
        stored = stored or ReadOptions()
        defaults = dict(ReadOptions())
        own = {key: value for key, value in self if key in defaults and value != defaults[key]}
        return stored.model_copy(update={**own, "processing": [*stored.processing, *self.processing]})


def split_reference(reference: str, records: Collection[str]) -> tuple[str, str | None]:
    """`record.channel` or `record`, as the record's name and the channel's name or number."""
    name, dot, channel = reference.partition(".")
    if name not in records:
        raise InputError(f"{unknown('record', name, records)}; a channel is written record.channel")
    return name, channel if dot else None


def channel_of(reference: str, records: Mapping[str, Record]) -> Channel:
    name, channel = split_reference(reference, records)
    return records[name].channel(channel)
