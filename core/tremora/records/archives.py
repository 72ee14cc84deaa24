"""Opens zip, gzip and tar files, nested too, in memory and within a budget. No name in an archive is used as a path."""

import gzip
import io
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from tremora.errors import InputError
from tremora.records import limits
from tremora.records.source import SourceFile
from tremora.records.text import Document

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP_MARK = b"\x1f\x8b\x08"
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, OSError, EOFError, ValueError, RuntimeError, OverflowError)
# Workbooks and NumPy's .npz are zip files that their own readers open.
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def unpack(files: Sequence[SourceFile], encoding: str | None) -> list[Document]:
    """The files themselves, or what they hold."""
    for file in files:
        limits.check_file_size(len(file.content), file.name)
    unpacker = _Unpacker(sum(len(file.content) for file in files))
    return [
        Document(name, content, encoding, in_archive)
        for file in files
        for name, content, in_archive in unpacker.open(file.name, file.content, depth=0, in_archive=False)
    ]


def unpacked_budget(packed_bytes: int) -> int:
    return min(limits.MAX_UNPACKED_BYTES, max(limits.ALWAYS_UNPACKED_BYTES, limits.MAX_PACKING_RATIO * packed_bytes))


def member_names(content: bytes) -> list[str]:
    """The names in a zip file, and none for anything else."""
    try:
        return zipfile.ZipFile(io.BytesIO(content)).namelist() if content.startswith(ZIP_MARKS) else []
    except _DAMAGE:
        return []


def is_workbook(names: Sequence[str]) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(names)


def is_npz(names: Sequence[str]) -> bool:
    return bool(names) and all(name.endswith(".npy") for name in names)


class _Unpacker:
    def __init__(self, packed_bytes: int) -> None:
        self.budget = self.bytes_left = unpacked_budget(packed_bytes)
        self.files_left = limits.MAX_FILES

    def open(self, name: str, content: bytes, depth: int, in_archive: bool) -> Iterator[tuple[str, bytes, bool]]:
        is_tar = content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257]
        if not (is_tar or content.startswith((*ZIP_MARKS, _GZIP_MARK))):
            self._spend(name, size=0, files=depth == 0)
            yield name, content, in_archive
            return
        if depth >= limits.MAX_NESTING:
            raise InputError(f"archives are nested more than {limits.MAX_NESTING} deep; unpack them first", name)
        place = name
        try:
            if is_tar:
                for place, inner in self._untar(name, content):
                    yield from self.open(place, inner, depth + 1, in_archive=True)
                return
            if content.startswith(_GZIP_MARK):
                yield from self.open(name.removesuffix(".gz"), self._gunzip(name, content), depth + 1, in_archive)
                return
            # The index is parsed whole, so its length is checked first.
            self._spend(name, size=0, files=content.count(b"PK\x01\x02"))
            archive = zipfile.ZipFile(io.BytesIO(content))
            self._spend(name, size=sum(member.file_size for member in archive.infolist()), files=0)
            if is_workbook(archive.namelist()) or is_npz(archive.namelist()):
                for member in archive.infolist():
                    _check_method(member, name)
                yield name, content, in_archive
                return
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                if member.is_dir() or _is_hidden(member.filename):
                    continue
                place = f"{name}/{member.filename}"
                _check_method(member, place)
                with archive.open(member) as stream:
                    inner = stream.read(member.file_size + 1)
                yield from self.open(place, inner, depth + 1, in_archive=True)
        except _DAMAGE as error:
            raise InputError(f"the archive is cut short or damaged ({error}); fetch it again", place) from None

    def _untar(self, name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            for member in archive:
                self._spend(name, size=max(member.size, 0), files=1)
                if member.isreg() and not _is_hidden(member.name) and (stream := archive.extractfile(member)):
                    yield f"{name}/{member.name}", stream.read()
            # A header that is cut or damaged ends the listing without an error. A whole archive ends in zeros.
            if content[archive.offset : archive.offset + 512] != bytes(512):
                raise EOFError(f"at byte {archive.offset:,}")

    def _gunzip(self, name: str, content: bytes) -> bytes:
        # Gzip states no size that can be trusted, so it is measured before anything is kept.
        size = 0
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while block := stream.read(1 << 20):
                size += len(block)
                self._spend(name, size=len(block), files=0)
            stream.seek(0)
            return stream.read(size)

    def _spend(self, name: str, size: int, files: int) -> None:
        self.bytes_left -= size
        self.files_left -= files
        if self.files_left < 0:
            raise InputError(f"a record may have {limits.MAX_FILES} files at most; give only those you need", name)
        if self.bytes_left < 0:
            raise InputError(
                f"this unpacks to more than {self.budget / 1e6:.0f} MB, the limit for an archive of its size; "
                "unpack it yourself and give the files you need",
                name,
            )


def _is_hidden(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return not parts or "__MACOSX" in parts or parts[-1].startswith(".")


def _check_method(member: zipfile.ZipInfo, place: str) -> None:
    if member.flag_bits & 1:
        raise InputError("the archive has a password; unpack it first", place)
    # Python expands the other methods without a bound, whatever size the archive declares.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the archive is not packed with the usual deflate method; unpack it first", place)
