"""A table gives the same record however it was saved, and what is unclear is asked or refused."""

from datetime import UTC, datetime, timedelta
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.records import writers
from tests.records.test_formats import mutated
from tests.records.writers import MOTION, G, block, read
from tremora.errors import InputError
from tremora.records import Record, SourceFile, preview_table, write_at2, write_csv
from tremora.records.tables import body

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)
START = datetime(2024, 5, 17, 23, 59, 59, 900_000)
CLOCKS = {
    "s": lambda ms: f"{ms / 1000:.3f}",
    "ms": lambda ms: str(ms + 5000),
    "µs": lambda ms: str((1000 * ms + 2**32 - 30_000) % 2**32),
    "iso": lambda ms: (START + timedelta(milliseconds=ms)).isoformat(timespec="milliseconds") + "Z",
    "european": lambda ms: (START + timedelta(milliseconds=ms)).strftime("%d.%m.%Y %H:%M:%S.%f"),
    "american": lambda ms: (START + timedelta(milliseconds=ms)).strftime("%m/%d/%Y %I:%M:%S.%f %p"),
}
UNITS = {"m/s²": 1.0, "g": G, "cm/s^2": 0.01, "gal": 0.01, "mg": G / 1000}


@st.composite
def saved_tables(draw):
    """A file, with the values in SI and the step that it holds."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    shape = draw(st.integers(12, 60)), draw(st.integers(1, 4))
    field = pick("%.5f", "%.6e", "%+.4E", "%r")
    values = np.random.default_rng(draw(st.integers(0, 999))).normal(size=shape)
    cells = [[field % value for value in row] for row in values.tolist()]
    delimiter, unit, step = pick(",", ";", "\t", "|", "  "), pick(*UNITS), pick(2, 5, 20)
    clock = pick(*list(CLOCKS)[: 4 if delimiter == "  " else None])
    decimal, quote = pick(".", ","), pick("", '"')
    quote = '"' if decimal == delimiter else quote
    names = ["Time", *["Dach_Süd", "b2", "floor3", "roof"][: shape[1]]]
    units = [clock if clock in ("s", "ms", "µs") else "-", *[unit] * shape[1]]
    brackets = pick("{} ({})", "{} [{}]", None)
    top = [list(map(brackets.format, names, units))] if brackets else [names, units]
    case = pick(str, str.lower)
    rows = [[case(cell) for cell in row] for row in top]
    for index, row in enumerate(cells):
        time = CLOCKS[clock](index * step)
        rows.append([time.replace(".", decimal) if clock == "s" else time, *(c.replace(".", decimal) for c in row)])
    ending = pick("", delimiter)
    lines = [delimiter.join(f"{quote}{cell}{quote}" for cell in row) + ending for row in rows]
    lines.insert(draw(st.integers(3, len(lines))), pick("", "# checked", delimiter * shape[1]))
    lines = [*pick([], ["Test 4 of 17 May"], ["# logger 2.1", "# site: north", ""]), *lines, *pick([], [""], ["", ""])]
    content = pick("\n", "\r\n", "\r").join(lines).encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    return content, np.array(cells, dtype=float) * UNITS[unit], step / 1000


@pytest.mark.parametrize("compiled_above", [0, 10**9], ids=["compiled", "careful"])
@seeded
@given(saved_tables())
def test_a_table_reads_the_same_however_it_was_saved(compiled_above, table):
    content, values, dt = table
    with mock.patch.multiple(body, COMPILED_ABOVE_BYTES=compiled_above, PIECE_BYTES=300):
        record = read(content)
    assert record.channels[0].name.lower() == "dach_süd"
    assert [channel.dt for channel in record.channels] == pytest.approx([dt] * values.shape[1], rel=1e-7)
    np.testing.assert_allclose(np.column_stack([channel.values for channel in record.channels]), values, rtol=1e-14)
    assert not record.questions


@seeded
@given(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=40), st.sampled_from([1e-5, 1 / 256, 1 / 3, 2.0]))
def test_exports_read_back(values, dt):
    channel = Record.from_arrays({"roof, north": values}, dt).channel()
    table, peer = read(write_csv([channel])).channel("roof, north"), read(write_at2(channel)).channel()
    assert table.values.tolist() == values
    np.testing.assert_allclose(peer.values, values, rtol=1e-7, atol=1e-300)
    assert (table.dt, peer.dt) == pytest.approx((dt, dt), rel=1e-9)


def test_the_compiled_parser_agrees_with_the_careful_one_on_damaged_tables(monkeypatch):
    def outcome(content, compiled_above):
        monkeypatch.setattr(body, "COMPILED_ABOVE_BYTES", compiled_above)
        try:
            return [(each.dt, np.char.mod("%.13g", each.values).tolist()) for each in read(content).channels]
        except InputError as error:
            return str(error)

    monkeypatch.setattr(body, "PIECE_BYTES", 200)
    dated = "when,note,a\n" + "".join(f'{CLOCKS["iso"](10 * i)},"x y",{MOTION[i]:.4f}\n' for i in range(40))
    generator = np.random.default_rng(0)
    for table in (writers.csv()[:1500], writers.csv()[:1500].replace(b",", b" "), dated.encode()):
        for content in (mutated(table, generator) for _ in range(60)):
            assert outcome(content, 0) == outcome(content, 10**9), content


@pytest.mark.parametrize("title", ["", "# Record of the quake at Pier\n", "Pier 4 north south 1994 raw\n"])
@pytest.mark.parametrize("count", [198, 200])
def test_one_series_wrapped_over_columns(title, count):
    record = read(title + block(MOTION[:count], 6, "%10.5f"))
    np.testing.assert_allclose(record.channel().values, MOTION[:count], atol=1e-5)


def test_pairs_of_time_and_value_wrapped_over_columns():
    channel = read(block(np.column_stack([writers.TIMES, MOTION]).ravel(), 6, "%10.5f")).channel()
    assert channel.dt == 0.01
    np.testing.assert_allclose(channel.values, MOTION, atol=1e-5)


def test_channels_in_rows():
    channel = read("t (s)," + block(writers.TIMES, 200, "%.2f,") + "roof (g)," + block(MOTION, 200, "%.5f,")).channel()
    assert (channel.name, channel.dt) == ("roof", 0.01)
    np.testing.assert_allclose(channel.values, MOTION * G, atol=1e-4)


def test_a_spreadsheets_days_are_not_taken_for_seconds():
    serial = "time,a [g]\n" + "".join(f"{45000 + index / 8640000:.12f},{index % 3}\n" for index in range(200))
    assert [question.option for question in read(serial).questions] == ["time.units"]
    assert read(serial, time={"units": "days"}).channel().dt == pytest.approx(0.01, rel=1e-5)


def test_sensors_that_move_alike_are_not_a_wrapped_series():
    noise = np.random.default_rng(0).normal(scale=0.06, size=(200, 8))
    assert len(read(block((MOTION[:, None] + noise).ravel(), 8, "%10.5f")).channels) == 8


def test_what_is_not_stated_is_asked():
    bare = read(block(MOTION, 1, "%.5f"))
    assert [question.option for question in bare.questions] == ["units", "dt"]
    assert (bare.channel().peak, bare.channel().dt) == (None, None)
    counted = "time,a [g]\n" + "".join(f"{5 * index},{value}\n" for index, value in enumerate(MOTION))
    assert [question.option for question in read(counted).questions] == ["time.units"]
    assert read(counted, time={"units": "ms"}).channel().dt == 0.005


def test_directions_are_not_taken_for_units():
    record = read("N,E,V\n1,2,3\n3,1,2\n2,3,1\n")
    assert [(channel.name, channel.unit) for channel in record.channels] == [("N", None), ("E", None), ("V", None)]


def test_a_long_title_of_open_brackets_takes_no_quadratic_time():
    assert len(read("a" + " (" * 100_000 + "\n5 2\n3 4\n4 1\n").channels) == 2


def test_notes_above_a_table_give_its_step_unit_and_start():
    notes = "# Sampling rate: 250 Hz\n# Units: cm/s2\n# Start time: 2024-05-17T09:30:00Z\n"
    channel = read(notes + block(MOTION, 1, "%.5f")).channel()
    assert (channel.dt, channel.start_time) == (0.004, datetime(2024, 5, 17, 9, 30, tzinfo=UTC))
    assert channel.peak == pytest.approx(writers.PEAK / 100, rel=1e-4)


def table(times, values=MOTION):
    return "t [s],a [m/s2]\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=False))


def test_an_uneven_clock_is_resampled_with_a_warning():
    times = np.cumsum(np.random.default_rng(0).uniform(0.008, 0.012, 500))
    record = read(table(times, np.sin(20 * times)))
    np.testing.assert_allclose(record.channel().values, np.sin(20 * (times[0] + record.channel().times)), atol=1e-3)
    assert "uneven" in record.warnings[0]


def test_rounded_times_are_an_even_clock():
    channel = read(table(np.round(np.arange(200) / 256, 3))).channel()
    assert (channel.dt, channel.values.tolist()) == (1 / 256, MOTION.tolist())


def test_lost_rows_are_a_gap_and_shift_nothing():
    kept = np.r_[:80, 100:200]
    channel = read(table(writers.TIMES[kept], MOTION[kept])).channel()
    np.testing.assert_allclose(channel.values[kept], MOTION[kept], atol=1e-6)
    assert np.isnan(channel.values[80:100]).all()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t,a\n0,1\n0.1,2\n0.2,oops\n0.3,4\n", {}, "line 4, column 'a': 'oops' is not a number"),
        ("t,a,b\n0,1,1\n0.1,2,1\n0.2,3\n0.3,4,1\n", {}, "line 4: this row has 2 cells"),
        (table([0, 0.1, 0.2, 0.1, 0.3]), {}, "sample 4: the time goes back"),
        ("1,25\n2,50\n1,75\n", {}, "decimal comma or two numbers"),
        ("200\n" + block(MOTION, 1, "%.5f"), {}, "number of samples rather than a sample"),
        (writers.csv()[:-5], {}, "line 201: the file ends inside the number"),
        ("Frequency,a\n1,5\n2,3\n3,4\n", {}, "not a time history"),
        ("Period (s),Sa (g)\n0.1,5\n0.2,3\n0.3,4\n", {}, "not a time history"),
        ("T (s),PSA (g)\n0.1,5\n0.2,3\n0.3,4\n", {}, "response spectrum"),
        ("t,where,a\n" + "".join(f"{i // 2 / 100},{'AB'[i % 2]},{i}\n" for i in range(40)), {}, "take turns"),
        ("t,sensor,a\n" + "".join(f"{i / 100},{i % 3},{i}\n" for i in range(40)), {}, "take turns"),
        (writers.csv(), {"units": "g"}, "units: the file gives 'roof' as m/s2"),
        (writers.csv(), {"dt": 0.02}, "dt: the file gives 'roof' a step of 0.01 s"),
        (writers.csv(), {"sheet": 1}, "sheet: this option has no meaning"),
        (writers.csv(), {"units": "furlong"}, "units: unknown unit"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_faults_are_refused_with_their_place(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_the_preview_shows_what_was_detected_and_follows_corrections():
    file = SourceFile(
        "a", ("Test 4\nindex;Time [ms];a [g]\n" + "".join(f"{i};{5 * i};0,{i % 7}\n" for i in range(50_000))).encode()
    )
    preview = preview_table(file, rows=2)
    assert (preview.delimiter, preview.decimal, preview.header_rows, preview.time_units) == (";", ",", 2, "ms")
    assert [column.role for column in preview.columns] == ["ignored", "time", "channel"]
    assert preview.rows == [["0", "0", "0"], ["1", "5", "0.1"]]
    assert preview_table(file, {"time": "none"}).time_column is None


def test_the_preview_shows_the_lines_of_a_file_that_it_cannot_read():
    file = SourceFile("a", b"1,25\n2,50\n1,75\n")
    preview = preview_table(file)
    assert (preview.lines, "decimal comma" in preview.problem) == (["1,25", "2,50", "1,75"], True)
    assert preview_table(file, {"decimal": ","}).rows == [["1.25"], ["2.5"], ["1.75"]]
    assert not preview_table(SourceFile("a", writers.smc())).is_table
