"""Measured records: reading, preparing, aligning and writing them.

    record = read_record("roof.csv", {"units": "g", "processing": [{"kind": "detrend"}]})
    roof = record.channel("roof")

Values are converted to SI once, on reading. What a file does not state is asked in `Record.questions`, not guessed.
"""

from tremora.records.alignment import Aligned, align
from tremora.records.channel import Channel, Clock, Flag
from tremora.records.export import write_at2, write_csv
from tremora.records.limits import MAX_FILE_BYTES
from tremora.records.options import ReadOptions, TimeColumn
from tremora.records.processing import Detrend, FillGaps, Filter, Flip, Resample, Scale, Step, Taper, Trim
from tremora.records.reading import read_record
from tremora.records.record import ChannelSummary, Question, Record, RecordSummary
from tremora.records.source import SourceFile

__all__ = [
    "MAX_FILE_BYTES",
    "Aligned",
    "Channel",
    "ChannelSummary",
    "Clock",
    "Detrend",
    "FillGaps",
    "Filter",
    "Flag",
    "Flip",
    "Question",
    "ReadOptions",
    "Record",
    "RecordSummary",
    "Resample",
    "Scale",
    "SourceFile",
    "Step",
    "Taper",
    "TimeColumn",
    "Trim",
    "align",
    "read_record",
    "write_at2",
    "write_csv",
]
