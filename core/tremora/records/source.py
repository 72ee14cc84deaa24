"""The bytes of a file as they were given."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from tremora.errors import InputError
from tremora.records.limits import check_file_size


@dataclass(frozen=True)
class SourceFile:
    """A file's content. The name appears in messages, and never decides the format."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Reads a local file, or raises `InputError` if it is missing, unreadable or over the size limit."""
        path = Path(path)
        try:
            if path.is_dir():
                raise InputError("this is a folder; name the files in it, or zip it", str(path))
            if not path.is_file():
                raise InputError("there is no such file; check the path", str(path))
            check_file_size(path.stat().st_size, str(path))
            return cls(path.name, path.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}", str(path)) from None
