"""Every format gives back the motion that was written, and a damaged file is refused or read, but never crashes."""

import sys
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest

from tests.records import writers
from tests.records.writers import DT, MOTION, TIMES, G, read
from tremora.errors import InputError

START = datetime(2004, 2, 3, 13, 6, 7, 500_000, tzinfo=UTC)
UNIT, STEP = {"units": "m/s2"}, {"dt": DT}
# The writer, the format, the start time, and what has to be asked.
OUR_PARSERS = {
    "peer": (writers.peer, "PEER", None, {}),
    "csmip v1": (writers.csmip_v1, "CSMIP", START, {}),
    "csmip v2": (writers.csmip_v2, "CSMIP", START, {}),
    "cosmos": (writers.cosmos, "COSMOS", START, {}),
    "smc": (writers.smc, "USGS SMC", START, {}),
    "knet": (writers.knet, "K-NET", START.replace(microsecond=0), {}),
    "esm": (writers.esm, "ESM", START, {}),
    "geonet": (writers.geonet, "GeoNet", START, {}),
    "lvm": (writers.lvm, "LVM", START.replace(tzinfo=None), {}),
    "lvm with times": (partial(writers.lvm, True), "LVM", START.replace(tzinfo=None), {}),
    "uff": (writers.uff, "UFF58", None, {}),
    "uff in utf-16": (lambda: writers.uff().decode("cp1252").replace("\n", "\r").encode("utf-16"), "UFF58", None, {}),
    "uff binary": (partial(writers.uff, True), "UFF58", None, {}),
    "sac": (writers.sac, "SAC", START, UNIT),
    "sac big-endian": (partial(writers.sac, ">"), "SAC", START, UNIT),
    "mat 4": (partial(writers.mat, {"e": np.array([TIMES, MOTION])}, format="4"), "MAT", None, UNIT),
    "mat 5": (writers.mat, "MAT", None, {}),
    "mat 7": (partial(writers.mat, do_compression=True), "MAT", None, {}),
    "npy": (writers.npy, "NumPy", None, UNIT | STEP),
    "npz": (writers.npz, "NumPy", None, {}),
    "csv": (writers.csv, "delimited text", None, {}),
}
FILES = OUR_PARSERS | {
    "tdms": (writers.tdms, "TDMS", START, {}),
    "tdms table": (partial(writers.tdms, False), "TDMS", START, {}),
    "mat 7.3": (writers.mat_73, "MAT", None, {}),
    "excel": (writers.excel, "Excel", None, {}),
    "old excel": (writers.old_excel, "Excel", None, {}),
}


@pytest.mark.parametrize("name", FILES)
def test_the_motion_comes_back(name):
    write, format_name, start, answers = FILES[name]
    assert {question.option for question in read(write()).questions} == set(answers)
    record = read(write(), **answers)
    channel = record.channels[0]
    assert (record.format, channel.unit, channel.start_time) == (format_name, "m/s2", start)
    assert channel.dt == pytest.approx(DT, rel=1e-9)
    np.testing.assert_allclose(channel.values, MOTION, atol=6e-4)
    assert not channel.flags


@pytest.mark.parametrize("name", ["csmip v1", "csmip v2", "cosmos", "smc"])
def test_the_station_keeps_its_channel_number(name):
    channel = read(FILES[name][0]()).channel(7)
    assert (channel.name, channel.station_channel, channel.orientation) == ("ch7", 7, "90°")
    assert "hall" in channel.station.lower()


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused_or_warned_of(name):
    write, _, _, answers = FILES[name]
    content = write()
    for size in range(len(content) - 12, 0, -(len(content) // 23)):
        try:
            record = read(content[:size], **answers)
        except InputError as error:
            place = error.problems[0].place
        else:
            place = "file"
            # A table announces no length, so only what is left of it can be checked.
            kept = record.channels[0].values
            is_whole = len(kept) == len(MOTION) and np.allclose(kept, MOTION, atol=6e-4)
            assert is_whole or record.warnings or record.questions or name == "csv", size
            if name == "csv" and not record.questions:
                np.testing.assert_allclose(kept[:-1], MOTION[: len(kept) - 1], atol=1e-5)
        assert place.startswith(("file", *answers)), size


@pytest.mark.parametrize(
    ("name", "place"),
    [("peer", "line 3"), ("csmip v2", "line"), ("smc", "line"), ("sac", "byte"), ("tdms", "byte"), ("npy", "byte")],
)
def test_the_place_of_a_cut_is_named(name, place):
    content = FILES[name][0]()
    with pytest.raises(InputError, match=f"^file, {place}"):
        read(content[: -len(content) // 5])


def mutated(content: bytes, generator: np.random.Generator) -> bytes:
    data = bytearray(content)
    junk = [b"", b"\n", b"-", b"0", b"9" * 12, b"1e308", b"nan", b" " * 9, b"\xff" * 4, b"\0" * 4, b'"', b"-1", b"inf"]
    for _ in range(generator.integers(1, 4)):
        # Headers come first, and steer the parser.
        at = int(len(data) * generator.random() ** 2)
        piece = junk[generator.integers(len(junk))] if generator.random() < 0.7 else generator.bytes(1)
        data[at : at + generator.choice([len(piece), len(piece), 0, 1, 40])] = piece
    return bytes(data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", OUR_PARSERS)
def test_mutated_files_are_read_or_refused(name):
    content, generator, refused = OUR_PARSERS[name][0](), np.random.default_rng(1), 0
    for _ in range(80):
        try:
            read(mutated(content, generator)).describe().model_dump_json()
        except InputError:
            refused += 1
    assert refused > 5


def test_miniseed_is_scaled_by_the_epoch_in_force_and_asks_without_it():
    channel = read(writers.miniseed(), writers.stationxml()).channel("HNE")
    np.testing.assert_allclose(channel.values, MOTION, atol=1e-5)
    assert (channel.station, channel.orientation, channel.start_time) == ("XX.A", "90°", START)
    alone = read(writers.miniseed())
    assert alone.channel().peak is None
    assert "StationXML" in alone.questions[0].message


def test_miniseed_keeps_its_gaps_and_refuses_damage():
    channel = read(writers.miniseed(0, 80) + writers.miniseed(100, 200), writers.stationxml()).channel()
    assert np.flatnonzero(np.isnan(channel.values)).tolist() == list(range(80, 100))
    assert [flag.kind for flag in channel.flags] == ["gaps"]
    content = writers.miniseed()
    for damaged in (content[:-100], content[:-128], content[:400] + b"\x55" * 8 + content[408:]):
        with pytest.raises(InputError, match="fetch it again"):
            read(damaged)


def test_cosmos_counts_need_the_constants_in_their_header():
    counts = MOTION / G * 2.5 * 4 / 0.5e-6 + 1234
    scaled = read(writers.cosmos("counts(50)", counts, {22: 0.5, 42: 2.5, 47: 4}))
    np.testing.assert_allclose(scaled.channel().values, MOTION, atol=1e-5)
    assert read(writers.cosmos("counts(50)", counts)).channel().peak is None


def test_a_station_number_means_the_acceleration_beside_its_velocity():
    record = read(writers.cosmos("cm/sec(05)") + writers.cosmos())
    assert (record.channel(7).unit, record.channel("ch7_velocity").unit) == ("m/s2", "m/s")


def test_uff_takes_its_unit_from_set_164_and_asks_when_the_label_disagrees():
    millimetres = f"    -1\n   164\n{5:10}mm\n{'1.0D+03':>25}{'1.0D+03':>25}{'1.0D+00':>25}\n    -1\n"
    assert read(writers.uff(unit="NONE", before=millimetres)).channel().peak == pytest.approx(writers.PEAK / 1000)
    assert "label says g" in read(writers.uff(unit="g", before=millimetres)).questions[0].message


@pytest.mark.parametrize("binary", [0, 1])
def test_uff_as_pyuff_writes_it(tmp_path, binary):
    import pyuff

    points = {"rsp_node": 3, "rsp_dir": 2, "ref_node": 0, "ref_dir": 0, "orddenom_spec_data_type": 0}
    axes = {"abscissa_spacing": 1, "abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12}
    function = {
        "type": 58,
        "binary": binary,
        "func_type": 1,
        "data": MOTION,
        "x": TIMES,
        "ordinate_axis_units_lab": "g",
    }
    pyuff.UFF(str(path := tmp_path / "a.uff")).write_sets(function | points | axes, mode="add")
    channel = read(path.read_bytes()).channel("3+Y")
    np.testing.assert_allclose(channel.values, MOTION * G, atol=1e-5)


def test_alphanumeric_sac_as_obspy_writes_it(tmp_path):
    writers._trace(MOTION.astype(np.float32)).write(str(path := tmp_path / "a"), format="SACXY")
    channel = read(path.read_bytes(), units="m/s2").channel("HNE")
    np.testing.assert_allclose(channel.values, MOTION, atol=1e-5)
    assert (channel.dt, channel.start_time) == (DT, START)


def test_a_pause_between_lvm_segments_is_a_gap():
    channel = read(writers.lvm().replace(b"13:06:08", b"13:06:09")).channel()
    assert (len(channel.values), np.isnan(channel.values).sum()) == (300, 100)


def test_several_arrays_or_sheets_are_a_question():
    arrays = writers.mat({"short": MOTION[:100], "long": MOTION, "t": TIMES})
    with pytest.raises(InputError, match=r"give `variable`.*short \(1×100\)"):
        read(arrays)
    assert read(arrays, variable="long").channel("long").dt == DT
    book = writers.excel({name: [[value] for value in scale * MOTION] for name, scale in (("A", 1), ("B", 2))})
    with pytest.raises(InputError, match="give `sheet` to choose from: A, B"):
        read(book)
    np.testing.assert_allclose(read(book, sheet="B").channel().values, 2 * MOTION)


@pytest.mark.parametrize("write", [lambda rows: writers.excel({"A": rows}), writers.old_excel], ids=["xlsx", "xls"])
def test_a_sheet_may_have_dates_and_times(write):
    start = START.replace(tzinfo=None)
    rows = [[start + timedelta(seconds=time), value] for time, value in zip(TIMES, MOTION, strict=True)]
    channel = read(write([["When", "Roof (g)"], *rows])).channel()
    assert (channel.start_time, channel.dt) == (start, DT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: writers.npy(np.array([{}, {}])), "pickled"),
        (lambda: writers.npy(MOTION + 1j), "complex"),
        (lambda: writers.cosmos("g(04)"), "written as g, but its code means cm/s2"),
        (lambda: writers.cosmos(reals={62: 0.01}), "do not last 2 s"),
        (lambda: writers.peer().replace(b"NPTS= 200", b"NPTS= 100"), "announces 100 values, but 200 follow"),
        (lambda: writers.peer()[:-5], "ends inside the number"),
        (lambda: writers.peer() * 2, "each record a file of its own"),
        (lambda: writers.lvm().replace(b"Dimension\tTime", b"Dimension\tFrequency"), "against Frequency"),
        (lambda: writers.excel({"A": [[1], *[[]] * 9000, {"XFD": 2}]}), "spans 9,002 rows and 16,384 columns"),
        (lambda: b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "format is not known"),
        (lambda: b"", "empty"),
    ],
)
def test_wrong_files_are_refused_with_the_reason(content, message):
    with pytest.raises(InputError, match=message):
        read(content())


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    content = writers.tdms()
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"needs nptdms.*tremora\[formats\]"):
        read(content)
