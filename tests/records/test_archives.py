"""Archives are opened in memory, their channels merged, and their size held to the limits."""

import gzip
import io
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest

from tests.records import writers
from tests.records.test_formats import mutated
from tests.records.writers import MOTION, read
from tremora.errors import InputError
from tremora.records import limits


def zipped(members: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(members: dict[str, bytes]) -> bytes:
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def test_nested_archives_give_each_channel_once_in_the_stations_order():
    inner = gzip.compress(tarred({"b": writers.csmip_v2(10, 2.0), "c": writers.csmip_v2(2)}))
    notes = {"notes.txt": b"Read me", "meta/time.csv": b"event,time,a\nSTART,0.0,5\nPAUSE,9.5,6\n"}
    record = read(zipped({"a": writers.csmip_v2(10, 2.0), "inner.tgz": inner} | notes))
    assert [(each.number, round(each.peak / writers.PEAK)) for each in record.channels] == [(2, 1), (10, 2)]
    assert any("kept once: ch10" in warning for warning in record.warnings)
    assert any("time.csv, notes.txt" in warning for warning in record.warnings)


def test_a_damaged_member_is_named_and_not_passed_over():
    with pytest.raises(InputError, match=r"^file/b\.V2, line \d+"):
        read(zipped({"a.V2": writers.csmip_v2(1), "b.V2": writers.csmip_v2(2)[:-500]}))


@pytest.mark.parametrize("pack", [zipped, tarred, lambda members: gzip.compress(members["a"])])
def test_a_damaged_archive_is_refused_or_gives_the_same_values(pack):
    content, generator = pack({"a": writers.peer()}), np.random.default_rng(0)
    with pytest.raises(InputError, match="cut short or damaged"):
        read(content[:600])
    for _ in range(100):
        try:
            values = read(mutated(content, generator)).channel().values
        except InputError:
            continue
        # A tar file has no checksum of its contents.
        assert pack is tarred or np.allclose(values, MOTION, atol=1e-5)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a": content})])
def test_a_bomb_is_refused_in_little_memory(pack, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 1_000_000)
    bomb = pack(b"0\n" * 15_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than"):
            read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 6_000_000
    finally:
        tracemalloc.stop()


def test_the_limits_are_named(monkeypatch):
    deep = writers.peer()
    for _ in range(limits.MAX_NESTING):
        deep = zipped({"a": deep})
    assert read(deep).format == "PEER"
    for content, message in [
        (zipped({"a": deep}), "nested more than 4 deep"),
        (zipped({str(index): b"" for index in range(2001)}), "2000 files at most"),
        (writers.npy(np.zeros((700, 600))), "limit is 512"),
        (writers.peer().replace(b"NPTS= 200", b"NPTS= 900000000"), "limit for a record is 100,000,000"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="split it into shorter records"):
        read(writers.peer())
