"""Tables of numbers as text, however they were saved."""

from tremora.records.series import Format, Reading, Series
from tremora.records.tables.body import read_table
from tremora.records.tables.columns import table_series
from tremora.records.tables.detection import detect
from tremora.records.text import Document


def read_text(document: Document, reading: Reading) -> list[Series]:
    reading.options_used |= {"delimiter", "decimal", "header_rows", "day_first"}
    return table_series(read_table(document, detect(document, reading), reading), reading)


FORMAT = Format("delimited text", lambda document: document.is_text, read_text)
