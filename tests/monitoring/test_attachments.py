import hashlib

import pytest

from tremora import InputError
from tremora.attachments import Attachment, opening_attachments
from tremora.records import SourceFile


def test_a_path_opens_from_the_folder(tmp_path):
    (tmp_path / "k.mtx").write_bytes(b"abc")
    with opening_attachments(tmp_path, None):
        attachment = Attachment.parse({"file": "k.mtx"})
    assert attachment.source.content == b"abc"
    assert attachment.sha256 == hashlib.sha256(b"abc").hexdigest()


def test_without_a_folder_only_ids_open(tmp_path):
    (tmp_path / "k.mtx").write_bytes(b"abc")
    with opening_attachments(None, lambda identifier: SourceFile("k", identifier.encode())):
        assert Attachment.parse({"id": 7}).source.content == b"7"
        with pytest.raises(InputError, match="file: the service opens no paths"):
            Attachment.parse({"file": str(tmp_path / "k.mtx")})
    with pytest.raises(InputError, match="opens no paths"):
        Attachment.parse({"file": str(tmp_path / "k.mtx")})
