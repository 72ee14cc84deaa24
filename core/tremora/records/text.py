"""The one place where bytes become text: byte-order marks, code pages and line ends."""

import codecs
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tremora.errors import InputError
from tremora.records.limits import MAX_NETWORK_TEXT_BYTES

HEAD_BYTES = 262_144
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WORD_OF_ANOTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")
_IDEOGRAPH = re.compile(r"[\u4e00-\u9fff]")


@dataclass(eq=False)
class Document:
    """A file outside any archive. `chosen_encoding` overrides detection."""

    name: str
    content: bytes = field(repr=False)
    chosen_encoding: str | None = None
    in_archive: bool = False

    @cached_property
    def encoding(self) -> str:
        for mark, name in _MARKS:
            if self.content.startswith(mark):
                return name
        if self.chosen_encoding:
            return codecs.lookup(self.chosen_encoding).name
        head = self.content[:HEAD_BYTES]
        for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
            if high.count(0) > 0.8 * len(high) and not _CONTROL.search(low[-200:]):
                return name
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            return _code_page(head)
        return "utf-8"

    @cached_property
    def _is_wide(self) -> bool:
        return b"0,\n".decode(self.encoding, "replace") != "0,\n"

    @cached_property
    def data(self) -> bytes:
        """The text with one byte per ASCII character, and lines that end in LF or CR LF. Usually not a copy."""
        data = self.content.decode(self.encoding, "replace").encode(errors="replace") if self._is_wide else self.content
        head = data[:HEAD_BYTES]
        if head.count(b"\r") > head.count(b"\r\n") + 1 or b"\n" not in head:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        # DOS and tape files are padded to a whole block.
        return data.rstrip(b"\x1a\x00") if data.endswith((b"\x1a", b"\x00")) else data

    def decode(self, part: bytes) -> list[str]:
        """The lines of a piece of `data`."""
        text = part.removeprefix(codecs.BOM_UTF8).decode("utf-8" if self._is_wide else self.encoding, "replace")
        return text.replace("\r\n", "\n").replace("\x1a", "").removesuffix("\n").split("\n")

    @cached_property
    def is_text(self) -> bool:
        head = self.content[:4096]
        if self._is_wide:
            head = head.decode(self.encoding, "ignore").encode(errors="replace")
        return len(_CONTROL.findall(head.rstrip(b"\x00"))) <= len(head) // 200 and bool(head.strip(b"\x00"))

    @cached_property
    def head(self) -> list[str]:
        """The first whole lines, or none of a binary file."""
        if not self.is_text:
            return []
        end = self.data.rfind(b"\n", 0, HEAD_BYTES) + 1 if len(self.data) > HEAD_BYTES else 0
        return self.decode(self.data[: end or HEAD_BYTES])

    @cached_property
    def line_count(self) -> int:
        return count_line_ends(self.data) + (not self.data.endswith(b"\n"))

    def lines(self) -> list[str]:
        if len(self.data) > MAX_NETWORK_TEXT_BYTES or self.line_count > MAX_NETWORK_TEXT_BYTES // 20:
            limit = f"{MAX_NETWORK_TEXT_BYTES / 1e6:.0f} MB and {MAX_NETWORK_TEXT_BYTES // 20:,} lines"
            raise InputError(f"the limit for this format is {limit}; split the file")
        return self.decode(self.data)


def count_line_ends(data: bytes) -> int:
    # Several times faster than bytes.count.
    codes = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(codes[at : at + HEAD_BYTES] == 10)) for at in range(0, len(codes), HEAD_BYTES))


def _code_page(head: bytes) -> str:
    # Only names and units depend on the code page. A lone ², µ or ä is too little for statistics, and Western.
    if not _WORD_OF_ANOTHER_SCRIPT.search(head) or _CONTROL.search(head):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())[:4096]
    pages = ["cp1252", "cp1251", "cp932", "gb18030", "cp949", "cp1253"]
    # Chinese bytes are also valid Korean, but then hold ideographs, which Korean seldom does.
    if _IDEOGRAPH.search(words.decode("cp949", "ignore")):
        pages.remove("cp949")
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
