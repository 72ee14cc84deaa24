"""NumPy's .npy and .npz. Pickled objects are never loaded."""

import io
import math
import zipfile

import numpy as np

from tremora.errors import inside
from tremora.records.archives import is_npz, member_names
from tremora.records.formats.libraries import cut_short, library_reading
from tremora.records.limits import check_values
from tremora.records.series import NotARecordError, Reading
from tremora.records.tables.arrays import Array, array_table
from tremora.records.tables.columns import table_format
from tremora.records.tables.table import Table
from tremora.records.text import Document

_MARK = b"\x93NUMPY"


def _table(document: Document, reading: Reading) -> Table:
    variables: dict[str, Array] = {}
    with library_reading("NumPy", "formats"):
        if document.content.startswith(_MARK):
            variables = arrays("", document.content)
        else:
            archive = zipfile.ZipFile(io.BytesIO(document.content))
            for member in archive.infolist():
                with inside(member.filename, ", "), archive.open(member) as stream:
                    variables |= arrays(member.filename.removesuffix(".npy"), stream.read(member.file_size + 1))
    return array_table(variables, reading)


def arrays(name: str, content: bytes) -> dict[str, Array]:
    """The array, or each field of a structured one. The header's shape is believed only if the bytes are there."""
    stream, npy = io.BytesIO(content), np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(stream)
    if dtype.hasobject:
        if name:
            return {}
        raise NotARecordError("this array holds pickled Python objects, which are not loaded; save plain numbers")
    count = math.prod(shape)
    check_values(count)
    if len(content) < (end := stream.tell() + count * dtype.itemsize):
        raise cut_short(len(content), end)
    values = np.frombuffer(content, dtype, count, stream.tell()).reshape(shape, order="F" if is_fortran else "C")
    if dtype.names:
        return {f"{name}.{field}".lstrip("."): values[field] for field in dtype.names}
    return {name: values}


FORMAT = table_format(
    "NumPy", lambda document: document.content.startswith(_MARK) or is_npz(member_names(document.content)), _table
)
