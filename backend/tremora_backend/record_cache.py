"""Records that have been read lately, so that zooming into a long one does not read its files each time."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

from tremora.records import ReadOptions, Record, SourceFile, read_record
from tremora_backend.store import inputs
from tremora_backend.store.database import Database

_KEPT_BYTES = 500_000_000
_KEPT_RECORDS = 200
# Reading takes several times a file's size in memory.
_READ_AT_ONCE = 2


class RecordCache:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._kept: OrderedDict[tuple[str, str], Record] = OrderedDict()
        self._lock = threading.Lock()
        self._readers = threading.Semaphore(_READ_AT_ONCE)

    def get(self, record_id: str) -> Record:
        """The record as its stored options read it."""
        return self.read(record_id, inputs.stored_options(self._database, record_id))

    def read(self, record_id: str, options: ReadOptions) -> Record:
        if record := self._find(record_id, options):
            return record
        with self._readers:
            record = self._find(record_id, options) or inputs.read_stored(self._database, record_id, options)
            self.keep(record_id, options, record)
        return record

    def read_new(self, sources: Sequence[SourceFile], options: ReadOptions) -> Record:
        with self._readers:
            return read_record(sources, options)

    def keep(self, record_id: str, options: ReadOptions, record: Record) -> None:
        with self._lock:
            self._kept[record_id, options.model_dump_json()] = record
            while len(self._kept) > _KEPT_RECORDS or (len(self._kept) > 1 and self._size() > _KEPT_BYTES):
                self._kept.popitem(last=False)

    def _find(self, record_id: str, options: ReadOptions) -> Record | None:
        key = (record_id, options.model_dump_json())
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def _size(self) -> int:
        return sum(channel.values.nbytes for record in self._kept.values() for channel in record.channels)
