"""Calls about structures, which records, studies and results belong to."""

from typing import TypedDict, Unpack

from tremora.client.connection import Connection, route
from tremora.client.records import Paging
from tremora.client.wire import Page, Structure
from tremora.timeline import Timeline


class StructureChanges(TypedDict, total=False):
    name: str
    notes: str


class StructureCalls(Connection):
    def create_structure(self, name: str, notes: str = "") -> Structure:
        return self._send(Structure, "POST", "/structures", body={"name": name, "notes": notes})

    def structures(self, *, search: str | None = None, **page: Unpack[Paging]) -> Page[Structure]:
        return self._get(Page[Structure], "/structures", search=search, **page)

    def structure(self, structure_id: str) -> Structure:
        return self._get(Structure, route("structures", structure_id))

    def update_structure(self, structure_id: str, **changes: Unpack[StructureChanges]) -> Structure:
        return self._send(Structure, "PATCH", route("structures", structure_id), body=changes)

    def delete_structure(self, structure_id: str, *, force: bool = False) -> None:
        """Without `force`, one that has records or studies is refused. With it, they are kept, and belong to none."""
        self._request("DELETE", route("structures", structure_id), query={"force": force})

    def timeline(
        self,
        structure_id: str,
        *,
        share: float = 0.1,
        baseline: str | None = None,
        study_id: str | None = None,
        analysis: str | None = None,
    ) -> Timeline:
        """The structure over time. Losses of more than `share` are counted from the job `baseline`, or the earliest.

        `analysis` chooses among a study's posteriors; by default it is the first.
        """
        query = {"share": share, "baseline": baseline, "study_id": study_id, "analysis": analysis}
        return self._get(Timeline, route("structures", structure_id, "timeline"), **query)
