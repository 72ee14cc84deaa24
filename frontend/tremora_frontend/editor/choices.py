"""What the pickers of a study offer. They go by the name of a key, so that new kinds get them too."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, get_args

from tremora.analyses import Analysis
from tremora.analyses.base import BUILT_IN_STATES
from tremora.client import ServiceError, wire
from tremora.errors import TremoraError
from tremora.records import ChannelSummary
from tremora_frontend.editor.partial_model import partial_model
from tremora_frontend.service import api

_NAMES_FROM = {"measured": "responses", "vary": "variables", "assume": "parameters", "targets": "limits"}
_VALUES_FROM = {"limit": "limits", "response": "responses", "variable": "variables", "candidate": "responses"}
_ANALYSES_OF_KIND = {"identified": "identify_modes", "surrogate": "surrogate"}
_CHANNEL_KEYS = ("ground", "ground_across", "design", "channel", "channels")
_STATE_KINDS = {kind.model_fields["kind"].default for kind in get_args(get_args(Analysis)[0]) if kind.yields_state}


def entries(document: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A mapping of a document that may be in any disorder."""
    found = document.get(key)
    return found if isinstance(found, dict) else {}


def channel_label(channel: ChannelSummary) -> str:
    details = [each for each in (channel.location, channel.orientation) if each and each not in channel.name]
    return f"{channel.name} ({', '.join(details)})" if details else channel.name


class StudyChoices:
    def __init__(self, document: Mapping[str, Any]) -> None:
        self.document = document

    def __call__(self, keys: Sequence[str | int]) -> dict[str, str] | None:
        named = [key for key in keys if isinstance(key, str)]
        last, above = named[-1], named[-2] if len(named) > 1 else ""
        if last == "*":
            # What is measured for a surrogate are its outputs, and not the study's responses.
            if len(named) > 2 and "surrogate" in entries(entries(self.document, "analyses"), named[1]):
                return None
            return (self._names(_NAMES_FROM[above]) or None) if above in _NAMES_FROM else None
        if keys[0] in ("variables", "parameters"):
            return None
        if last == "id":
            return self._uploads(keys[0] == "records")
        if keys[0] == "records":
            return None
        if above == "measured" or (last in _CHANNEL_KEYS):
            return self.channels
        if last in ("state", "states", "models"):
            learned = [name for name, kind in self._kinds.items() if kind in _STATE_KINDS and name not in keys[1:2]]
            return {name: name for name in (*BUILT_IN_STATES * (last != "models"), *learned)}
        if last in _ANALYSES_OF_KIND:
            return {name: name for name, kind in self._kinds.items() if kind == _ANALYSES_OF_KIND[last]}
        if last in ("at", "between") and above != "at":
            return self._points(keys)
        source = _VALUES_FROM.get(last.removesuffix("s"))
        return self._names(source) if source else None

    @cached_property
    def records(self) -> dict[str, wire.StoredRecord]:
        found = {}
        for name, entry in entries(self.document, "records").items():
            if isinstance(entry, dict) and entry.get("id"):
                # The check of the study names a record that has gone.
                with suppress(ServiceError):
                    found[name] = api().record(str(entry["id"]))
        return found

    @cached_property
    def channels(self) -> dict[str, str]:
        return {
            f"{name}.{channel.name}": f"{name}: " * (len(self.records) > 1) + channel_label(channel)
            for name, record in self.records.items()
            for channel in (record.summary.channels if record.summary else [])
        }

    def _names(self, key: str) -> dict[str, str]:
        return {name: name for name in entries(self.document, key)}

    def _uploads(self, records: bool) -> dict[str, str]:
        return self._stored_records if records else self._attachments

    @cached_property
    def _stored_records(self) -> dict[str, str]:
        return {each.id: each.name for each in (*api().records(limit=wire.MAX_PAGE).items, *self.records.values())}

    @cached_property
    def _attachments(self) -> dict[str, str]:
        return {each.id: each.name for each in api().attachments(limit=wire.MAX_PAGE).items}

    @cached_property
    def _kinds(self) -> dict[str, str]:
        analyses = entries(self.document, "analyses")
        return {name: str(entries(analyses, name).get("kind")) for name in analyses}

    def _points(self, keys: Sequence[str | int]) -> dict[str, str] | None:
        # A response may be at a device that only an analysis adds, and a structure's points change as it is typed.
        if keys[0] != "analyses":
            return None
        try:
            structure = partial_model(self.document).structure_with()
        except TremoraError:
            return None
        return {point: point for point in (*structure.points(), *structure.parts(), "ground")}
