"""The variables of a MAT file of level 4 or 5 (MATLAB's -v4 to -v7).

SciPy's reader can crash the process on a damaged file, and unpacks without a bound. A level 5 file is a list of
elements, each with a type and a length, and an array is an element that holds more of them.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from tremora.errors import InputError
from tremora.records.archives import unpacked_budget
from tremora.records.formats.libraries import cut_short
from tremora.records.limits import MAX_NESTING, MAX_VARIABLES
from tremora.records.tables.arrays import Array

_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15
STORED_AS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
STORED_AS |= {16: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _TEXT, _NUMERIC = 1, 2, 4, range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_LEVEL_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")


def level_5_variables(content: bytes) -> dict[str, Array]:
    order, budget = "<" if content[126:128] == b"IM" else ">", unpacked_budget(len(content))
    variables: dict[str, Array] = {}
    position = _HEADER_BYTES
    if len(content) < position + 8:
        raise cut_short(len(content), position + 8)
    while position < len(content):
        try:
            kind, size = struct.unpack_from(f"{order}II", content, position)
            if (end := position + 8 + size) > len(content):
                raise cut_short(len(content), end)
            data = memoryview(content)[position + 8 : end]
            if kind == _COMPRESSED:
                data = inflated(data, budget)
                budget -= len(data)
                kind, data = next(elements(data, order))
            if kind != _ARRAY:
                raise ValueError(kind)
            for name, values in arrays(data, order, None, 0):
                variables[name] = values
                check_variables(len(variables))
        except (ValueError, KeyError, IndexError, StopIteration, RuntimeError, struct.error, zlib.error):
            raise InputError("this variable is damaged; fetch the file again", f"byte {position:,}") from None
        position = end
    return variables


def check_variables(count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(f"the limit is {MAX_VARIABLES} variables and fields; save only the record")


def inflated(data: memoryview, budget: int) -> memoryview:
    inflater = zlib.decompressobj()
    unpacked = inflater.decompress(data, budget + 1)
    if len(unpacked) > budget:
        raise InputError("this unpacks to more than the limit for a file of its size; save only the record")
    if not inflater.eof:
        raise ValueError
    return memoryview(unpacked)


def elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        # Up to four bytes of data share eight with their type and length.
        kind, size, start = (kind & 0xFFFF, kind >> 16, position + 4) if kind >> 16 else (kind, size, position + 8)
        if start + size > len(data):
            raise ValueError
        yield kind, data[start : start + size]
        position = start + size + -(start + size) % 8


def arrays(data: memoryview, order: str, given_name: str | None, depth: int) -> Iterator[tuple[str, Array]]:
    """Numbers and text, also from within structs and cells. Sparse arrays and objects are passed over."""
    if not len(data):
        return
    parts = elements(data, order)

    def numbers() -> Array:
        kind, part = next(parts)
        return np.frombuffer(part, order + STORED_AS[kind])

    flags = int(numbers()[0])
    if (kind := flags & 0xFF) not in (_CELL, _STRUCT, _TEXT, *_NUMERIC):
        return
    shape = [int(each) for each in numbers()[:32]]
    name = bytes(next(parts)[1]).decode("latin-1")
    name = given_name or name
    # The nameless array at the end of a file holds the insides of objects.
    if not name:
        return
    if kind == _TEXT:
        yield name, np.array("".join(map(chr, numbers()[:100].astype(np.uint16))))
    elif kind in _NUMERIC:
        values = numbers().reshape(shape, order="F")
        yield name, _marked(values, bool(flags & _IS_COMPLEX), bool(flags & _IS_LOGICAL))
    elif depth < MAX_NESTING:
        fields = [""]
        if kind == _STRUCT:
            width, names = int(numbers()[0]), bytes(next(parts)[1])
            check_variables(len(names) // max(width, 1))
            fields = [
                "." + names[i : i + width].partition(b"\0")[0].decode("latin-1") for i in range(0, len(names), width)
            ]
        count = math.prod(shape)
        for index in range(count if fields else 0):
            for field in fields:
                path = f"{name}_{index + 1}{field}" if count > 1 else name + field
                yield from arrays(next(parts)[1], order, path, depth + 1)


def _marked(values: Array, is_complex: bool, is_logical: bool) -> Array:
    """Arrays that cannot be channels keep only their shape and kind, for messages."""
    return np.broadcast_to(np.array(0j if is_complex else False), values.shape) if is_complex or is_logical else values


def level_4_header(content: bytes, position: int) -> tuple[str, tuple[int, ...]] | None:
    """The byte order, and the type, rows, columns, complexity and name's length of the matrix at `position`."""
    for machine, order in enumerate("<>" if len(content) >= position + 22 else ""):
        kind, _, _, is_complex, length = fields = struct.unpack_from(f"{order}5I", content, position)
        name = content[position + 20 : position + 20 + min(length, 65)]
        is_known = kind // 1000 == machine and kind % 1000 < 60 and kind % 10 < 3 and is_complex < 2
        if is_known and 2 <= length == len(name) and name[:1].isalpha() and name.endswith(b"\0"):
            return order, fields
    return None


def level_4_variables(content: bytes) -> dict[str, Array]:
    variables: dict[str, Array] = {}
    position = 0
    while position < len(content):
        header = level_4_header(content, position)
        if header is None:
            raise InputError("this variable is damaged; fetch the file again", f"byte {position:,}")
        order, (kind, rows, columns, is_complex, length) = header
        stored, start = np.dtype(order + _LEVEL_4_TYPES[kind % 100 // 10]), position + 20 + length
        name, position = content[position + 20 : start - 1], start + rows * columns * stored.itemsize * (1 + is_complex)
        if position > len(content):
            raise cut_short(len(content), position)
        if kind % 10 == 0:
            values = np.frombuffer(content, stored, rows * columns, start).reshape((rows, columns), order="F")
            variables[name.decode("latin-1")] = _marked(values, bool(is_complex), False)
            check_variables(len(variables))
    return variables
