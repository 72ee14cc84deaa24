"""Tables of numbers as text, however they were saved."""

from tremora.records.series import Reading
from tremora.records.tables.body import read_table
from tremora.records.tables.columns import table_format
from tremora.records.tables.detection import detect
from tremora.records.tables.table import Table
from tremora.records.text import Document


def text_table(document: Document, reading: Reading) -> Table:
    reading.options_used |= {"delimiter", "decimal", "header_rows", "day_first"}
    return read_table(document, detect(document, reading), reading)


FORMAT = table_format("delimited text", lambda document: document.is_text, text_table)
