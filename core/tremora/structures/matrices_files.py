"""Matrices from Matrix Market, NumPy and MAT files. A header is believed only as far as the bytes bear it out."""

import io
import struct
import zipfile
from typing import Any

import numpy as np
from scipy import sparse

from tremora.errors import InputError, inside
from tremora.mechanics.mesh import Matrix
from tremora.records import SourceFile
from tremora.records.archives import is_npz, member_names, unpacked_budget
from tremora.records.formats import matlab, matlab_elements, numpy_files
from tremora.records.formats.libraries import library_reading
from tremora.records.text import Document
from tremora.settings import unknown

MAX_DEGREES_OF_FREEDOM = 100_000
_MATLAB_COMPRESSED, _MATLAB_SPARSE, _MATLAB_COMPLEX = 15, 5, 0x800


def read_matrices(source: SourceFile) -> dict[str, Any]:
    """Dense and sparse arrays by name. The only array of a file may have the empty name."""
    content, document = source.content, Document(source.name, source.content)
    with inside(source.name, ", "), library_reading("matrix", "formats"):
        if content.startswith(b"\x93NUMPY"):
            return dict(numpy_files.arrays("", content))
        if is_npz(member_names(content)):
            return _from_npz(content)
        if matlab.recognises(document):
            return _from_matlab(content)
        if document.is_text and "matrixmarket" in "".join(document.head[:5]).lower():
            return {"": _from_matrix_market(document.lines())}
        raise InputError("this is not a Matrix Market, NumPy (.npy, .npz) or MAT file; export the matrix as one")


def chosen_matrix(arrays: dict[str, Any], variable: str | None) -> Matrix:
    numeric = {name: each for name, each in arrays.items() if each.dtype.kind in "iuf" and each.ndim in (1, 2)}
    if not numeric:
        raise InputError("the file holds no matrix of real numbers; save a sparse MATLAB matrix with -v7")
    if variable is None and len(numeric) > 1:
        raise InputError(f"the file holds several arrays, so give `variable`: {', '.join(list(numeric)[:20])}")
    if variable is not None and variable not in numeric:
        message = "the file holds one matrix; drop this" if "" in numeric else unknown("variable", variable, numeric)
        raise InputError(message, "variable")
    array = numeric[variable or next(iter(numeric))]
    _check_size(*array.shape)
    matrix = sparse.csc_array((array.reshape(-1, 1) if array.ndim == 1 else array).astype(np.float64))
    if not np.isfinite(matrix.data).all():
        raise InputError("the matrix holds a value that is not a finite number; export it again")
    return matrix


def _check_size(*shape: int) -> None:
    if min(shape) < 1 or max(shape) > MAX_DEGREES_OF_FREEDOM:
        size = " × ".join(f"{each:,}" for each in shape)
        raise InputError(f"the matrix is {size}; it should have 1 to {MAX_DEGREES_OF_FREEDOM:,} rows and columns")


def _compressed(layout: str, values: Any, indices: Any, starts: Any, shape: tuple[int, int]) -> Any:
    _check_size(*shape)
    matrix = (sparse.csc_array if layout == "csc" else sparse.csr_array)((values, indices, starts), shape=shape)
    matrix.check_format(full_check=True)
    return matrix


def _from_npz(content: bytes) -> dict[str, Any]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    arrays: dict[str, Any] = {}
    if sum(member.file_size for member in archive.infolist()) > unpacked_budget(len(content)):
        raise InputError("this unpacks to more than the limit for a file of its size; save the matrix as a sparse one")
    for member in archive.infolist():
        with archive.open(member) as stream:
            arrays |= numpy_files.arrays(member.filename.removesuffix(".npy"), stream.read(member.file_size + 1))
    if not {"format", "shape", "data"} <= set(arrays):
        return arrays
    layout, (rows, columns) = arrays["format"].astype(str).item(), map(int, arrays["shape"])
    if layout in ("csc", "csr"):
        return {"": _compressed(layout, arrays["data"], arrays["indices"], arrays["indptr"], (rows, columns))}
    if layout != "coo":
        raise InputError(f"the sparse format '{layout}' is not read; save `matrix.tocsr()`")
    _check_size(rows, columns)
    places = tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"])
    return {"": sparse.coo_array((arrays["data"], places), shape=(rows, columns))}


def _from_matlab(content: bytes) -> dict[str, Any]:
    if matlab_elements.level_4_header(content, 0):
        return matlab_elements.level_4_variables(content)
    if 2 in content[124:126]:
        return matlab.hdf5_variables(content)
    # This checks the file's layout, and passes over the sparse arrays.
    arrays: dict[str, Any] = matlab_elements.level_5_variables(content)
    order, position = "<" if content[126:128] == b"IM" else ">", 128
    while position < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        data, position = memoryview(content)[position + 8 : position + 8 + size], position + 8 + size
        if kind == _MATLAB_COMPRESSED:
            unpacked = matlab_elements.inflated(data, unpacked_budget(len(content)))
            data = next(matlab_elements.elements(unpacked, order))[1]
        stored = matlab_elements.STORED_AS
        parts = (np.frombuffer(part, order + stored[kind]) for kind, part in matlab_elements.elements(data, order))
        if len(data) and int(next(parts)[0]) & (_MATLAB_COMPLEX | 0xFF) == _MATLAB_SPARSE:
            shape, name, rows, starts, values = parts
            # Room may have been set aside for more values than there are.
            filled = (values[: starts[-1]].astype(np.float64), rows[: starts[-1]].astype(np.intp))
            matrix = _compressed("csc", *filled, starts.astype(np.intp), (int(shape[0]), int(shape[1])))
            arrays[name.tobytes().decode("latin-1")] = matrix
    return arrays


def _from_matrix_market(lines: list[str]) -> Any:
    banner = next(line for line in lines if "matrixmarket" in line.lower()).lower().split()
    if not {"real", "integer", "double"} & set(banner) or not {"general", "symmetric"} & set(banner):
        raise InputError("the matrix should be `real`, and `general` or `symmetric`; export it so", "line 1")
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "%")]
    listed, symmetric = "coordinate" in banner, "symmetric" in banner
    rows, columns, *stated = (int(each) for each in _numbers(numbered[:1], 3 if listed else 2)[0])
    _check_size(rows, columns)
    count = stated[0] if listed else rows * (rows + 1) // 2 if symmetric else rows * columns
    if len(numbered) - 1 != count or not count:
        raise InputError(f"the header promises {count:,} entries, but {len(numbered) - 1:,} follow; export it again")
    entries = _numbers(numbered[1:], 3 if listed else 1)
    if listed:
        places = entries[:, :2]
        if (wrong := ((places < 1) | (places > (rows, columns)) | (places != places.round())).any(axis=1)).any():
            message = f"rows count from 1 to {rows}, and columns from 1 to {columns}"
            raise InputError(message, f"line {numbered[1 + wrong.argmax()][0]}")
        row, column = places.T.astype(np.intp) - 1
    else:
        column, row = np.triu_indices(rows) if symmetric else np.divmod(np.arange(count), rows)
    matrix = sparse.csc_array((entries[:, -1], (row, column)), shape=(rows, columns))
    if not symmetric:
        return matrix
    if (row > column).any() and (row < column).any():
        raise InputError("a `symmetric` file lists one triangle, but this has both; mark it as `general`", "line 1")
    return matrix + matrix.T - sparse.diags_array(matrix.diagonal())


def _numbers(numbered: list[tuple[int, str]], width: int) -> Any:
    values = np.empty((len(numbered), width))
    for row, (number, line) in enumerate(numbered):
        try:
            # Fortran writes exponents with a D.
            cells = [float(cell) for cell in line.lower().replace("d", "e").split()]
        except ValueError:
            cells = []
        if len(cells) != width:
            raise InputError(f"expected {width} plain number{'s' * (width > 1)}, not '{line:.60}'", f"line {number}")
        values[row] = cells
    return values
