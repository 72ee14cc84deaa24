"""MATLAB's MAT files. Version 7.3 is HDF5, and is read through h5py."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from tremora.errors import InputError
from tremora.records.archives import unpacked_budget
from tremora.records.formats.libraries import library_reading
from tremora.records.formats.matlab_elements import (
    check_variables,
    level_4_header,
    level_4_variables,
    level_5_variables,
)
from tremora.records.limits import MAX_NESTING
from tremora.records.series import Reading
from tremora.records.tables.arrays import Array, array_table
from tremora.records.tables.columns import table_format
from tremora.records.tables.table import Table
from tremora.records.text import Document

_NUMERIC_CLASSES = (b"double", b"single", b"int", b"uint")


def recognises(document: Document) -> bool:
    content = document.content
    has_version = content[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")
    return (has_version and b"MAT" in content[:116]) or level_4_header(content, 0) is not None


def _table(document: Document, reading: Reading) -> Table:
    content = document.content
    if level_4_header(content, 0):
        return array_table(level_4_variables(content), reading)
    return array_table(hdf5_variables(content) if 2 in content[124:126] else level_5_variables(content), reading)


def hdf5_variables(content: bytes) -> dict[str, Array]:
    variables, budget = {}, unpacked_budget(len(content))
    with library_reading("MAT 7.3", "formats"):
        import h5py

        with h5py.File(io.BytesIO(content)) as file:
            for name, dataset in _datasets(file, "", 0, set()):
                kind = bytes(np.bytes_(dataset.attrs.get("MATLAB_class", b"double")))
                if dataset.dtype.kind not in "iuf" or "MATLAB_empty" in dataset.attrs:
                    continue
                if (budget := budget - dataset.nbytes) < 0:
                    raise InputError("this unpacks to more than the limit for a file of its size; save only the record")
                if kind == b"char":
                    variables[name] = np.array("".join(map(chr, dataset[()].ravel()[:100])))
                elif kind.startswith(_NUMERIC_CLASSES):
                    # MATLAB stores its columns first.
                    variables[name] = np.asarray(dataset[()]).T
    return variables


def _datasets(group: Any, prefix: str, depth: int, seen: set[str]) -> Iterator[tuple[str, Any]]:
    import h5py

    for key in group:
        seen.add(prefix + key)
        check_variables(len(seen))
        # Links and external storage could name other files on this machine.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
            yield prefix + key, item
        elif isinstance(item, h5py.Group) and depth < MAX_NESTING and "MATLAB_sparse" not in item.attrs:
            yield from _datasets(item, f"{prefix}{key}.", depth + 1, seen)


FORMAT = table_format("MAT", recognises, _table)
