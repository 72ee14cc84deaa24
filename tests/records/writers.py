"""Small files in every format, written from the formats' descriptions or by other people's libraries.

Each writer returns a file that holds `MOTION`, in m/s², with the step `DT`.
"""

import io
import struct
from datetime import datetime

import numpy as np

from tremora.records import Record, SourceFile, read_record

G, DT = 9.80665, 0.01
TIMES = np.arange(200) * DT
MOTION = 2 * np.sin(2 * np.pi * 3 * TIMES) * np.sin(np.pi * TIMES / 2) ** 2
MOTION -= MOTION.mean()
PEAK = abs(MOTION).max()


def read(content: str | bytes, *others: bytes, **options) -> Record:
    files = [content.encode() if isinstance(content, str) else content, *others]
    return read_record([SourceFile(f"file{index or ''}", each) for index, each in enumerate(files)], options)


def block(values, per_line: int, field: str) -> str:
    cells = [field % value for value in values]
    return "".join("".join(cells[first : first + per_line]) + "\n" for first in range(0, len(cells), per_line))


def numbered(count: int, null: float, given: dict[int, float]) -> list[float]:
    return [given.get(number, null) for number in range(1, count + 1)]


def peer() -> bytes:
    header = (
        "PEER RECORD\nQuake, 1/2/2003, Pier 4, 090\nACCELERATION TIME SERIES IN UNITS OF G\nNPTS= 200, DT= .0100 SEC\n"
    )
    # Negative numbers touch.
    return (header + block(MOTION / G, 5, "%13.6E")).encode()


def _csmip_text(channel: int) -> str:
    return (
        "Uncorrected Accelerogram Data\nQuake\n\n11111-A-1       Trigger time:  2/ 3/04, 05:06: 7.5 PST\n"
        "Station No. 11111   37.0N, 118.0W\nTown - Hall\n"
        f"Chan  1:  90 Deg  (Sta Chn: {channel:2d})     Location: Roof: Center\n\n\n\n"
        f"No. of Points =    200\nUnits of uncor accel are sec and g/10.   Max  = {PEAK / G:.3f} g, at 1 sec\n\n"
    )


def csmip_v1() -> bytes:
    numbers = block([0] * 100, 16, "%5d") + block([0] * 50, 8, "%10.3f")
    pairs = block(np.column_stack([TIMES, 10 * MOTION / G]).ravel(), 10, "%7.3f")
    return (_csmip_text(7) + numbers + pairs + "/&  END OF DATA\n").upper().encode()


def csmip_v2(channel: int = 7, scale: float = 1.0) -> bytes:
    text = "Corrected accelerogram   11111-A-1   Chan  1:  90 Deg   from\n" + _csmip_text(channel) + "\n" * 11
    text += block([0] * 100, 16, "%5d") + block([0] * 100, 8, "%10.3f")
    for kind, unit, values in (("accel", "cm/sec2", 100 * scale * MOTION), ("veloc", "cm/sec", TIMES)):
        text += f"   200 points of {kind} data equally spaced at  .010 sec, in {unit}. (8f10.5)\n"
        text += block(values, 8, "%10.5f")
    return (text + "/&  End of data\n").encode()


def cosmos(unit: str = "cm/sec2(04)", values=100 * MOTION, reals: dict[int, float] | None = None) -> bytes:
    text = "Corrected acceleration    (Format v01.20 with 13 text lines)\n\n\n\nStatn No: 01-1 Code:XX-1 Hall\n\n\n\n"
    text += "Sta Chan   7: 90 Deg (Rcrdr Chan  1) Location:Roof\n\n\n\n"
    text += "Values used when parameter or data value is unknown/unspecified:   -999, -999.0\n"
    integers = numbered(100, -999, {1: 2, 2: 1, 40: 2004, 41: 34, 44: 13, 45: 6, 54: 90})
    text += " 100 Integer-header values follow on  10 lines, Format= (10I8)\n" + block(integers, 10, "%8d")
    text += " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n"
    text += block(numbered(100, -999, {30: 7.5, 34: 0.005, 62: 10} | (reals or {})), 5, "%15.6f")
    text += "   1 Comment line(s) follow\n| none\n"
    text += f"     200 acceleration pts, approx   2 secs, units={unit},Format=(4E15.6)\n"
    return (text + block(values, 4, "%15.6E") + "End-of-data for Chan  7\n").encode()


def smc() -> bytes:
    text = "2 CORRECTED ACCELEROGRAM\n" + "*\n" * 4 + "station = Town Hall      component=  90\n" + "*\n" * 5
    integers = {2: 2004, 3: 34, 4: 13, 5: 6, 6: 7, 7: 500, 9: 7, 13: 90, 14: 90, 16: 1, 17: 200}
    text += block(numbered(48, -32768, integers), 8, "%10d") + block(numbered(50, 1.7e38, {2: 100}), 5, "%15.7E")
    return (text + "| none\n" + block(100 * MOTION, 8, "%10.3E")).encode()


def knet() -> bytes:
    header = {"Origin Time": "2004/02/03 22:06:00", "Lat.": 1, "Long.": 1, "Depth. (km)": 1, "Mag.": 1}
    header |= {"Station Code": "ABC001", "Station Lat.": 1, "Station Long.": 1, "Station Height(m)": 1}
    header |= {"Record Time": "2004/02/03 22:06:22", "Sampling Freq(Hz)": "100Hz", "Duration Time(s)": 2, "Dir.": "E-W"}
    header |= {
        "Scale Factor": "2000(gal)/8388608",
        "Max. Acc. (gal)": f"{100 * PEAK:.3f}",
        "Last Correction": "",
        "Memo.": "",
    }
    counts = np.rint(100 * MOTION * 8388608 / 2000) + 54321
    return ("".join(f"{key:18}{value}\n" for key, value in header.items()) + block(counts, 8, "%8d ")).encode()


def esm() -> bytes:
    header = (
        "EVENT_NAME: Q\nEVENT_ID: \nNETWORK: XX\nSTATION_CODE: A\nSAMPLING_INTERVAL_S: 0.01\nNDATA: 200\nSTREAM: HNE\n"
    )
    header += "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS: 20040203_130607.500\nUNITS: cm/s^2\nUSER5: \n"
    return (header + block(100 * MOTION, 1, "%.6f")).encode()


def geonet() -> bytes:
    integers = {9: 2004, 10: 2, 19: 3, 20: 13, 39: 6, 40: 8000, 31: 150, 32: 50, 34: 200, 35: 200}
    numbers = block(numbered(40, 0, integers), 10, "%8d") + block(numbered(60, 0, {26: DT}), 10, "%8.4f")
    data = block(1000 * MOTION, 10, "%8.1f") + block(TIMES, 10, "%8.2f")
    top = "Corrected accelerogram X\nSite ABCS\nHall\n" + "\n" * 9
    return "".join(f"{top}Component {name}\n\n\n\n{numbers}{data}" for name in ("N90E", "N00E", "Up")).encode()


def lvm(x_columns: bool = False) -> bytes:
    """Two segments, with decimal commas."""
    text = "LabVIEW Measurement\t\nSeparator\tTab\nMulti_Headings\tYes\n***End_of_Header***\t\n"
    for second, values in enumerate(MOTION.reshape(2, 100)):
        text += f"\t\nChannels\t1\nSamples\t100\nDate\t2004/02/03\nTime\t13:06:0{7 + second}.5\nY_Unit_Label\tm/s^2\n"
        text += "X_Dimension\tTime\nX0\t0.0\nDelta_X\t0.010000\n***End_of_Header***\nX_Value\tRoof\tComment\n"
        text += "".join(f"{f'{t:.6f}' * x_columns}\t{value:.6f}\n" for t, value in zip(TIMES, values, strict=False))
    return text.replace(".", ",").encode()


def uff(binary: bool = False, unit: str = "m/s²", before: str = "") -> bytes:
    header = "Roof\n" + "NONE\n" * 4 + f"{1:5}{0:10}{0:5}{0:10} {'Hall':10}{7:10}{-1:4} {'NONE':10}{0:10}{0:4}\n"
    header += f"{4:10}{200:10}{1:10}{0:13.5E}{DT:13.5E}{0:13.5E}\n"
    for kind, label in ((17, "s"), (12, unit), (0, "NONE"), (0, "NONE")):
        header += f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {label:20}\n"
    kind = f"    58b{2:6}{2:6}{11:12}{1600:12}" if binary else "    58"
    data = MOTION.astype(">f8").tobytes() if binary else block(MOTION, 4, "%20.12E").encode()
    return f"{before}    -1\n{kind}\n{header}".encode("cp1252") + data + b"    -1\n"


def _trace(values, start: float = 0.0):
    import obspy

    header = {"network": "XX", "station": "A", "channel": "HNE", "delta": DT}
    return obspy.Trace(values, header | {"starttime": obspy.UTCDateTime(2004, 2, 3, 13, 6, 7.5) + start})


def sac(byteorder: str = "<") -> bytes:
    _trace(MOTION.astype(np.float32)).write(stream := io.BytesIO(), format="SAC", byteorder=byteorder)
    return stream.getvalue()


def miniseed(first: int = 0, stop: int = 200) -> bytes:
    counts = (np.rint(MOTION * 1e5) + 777).astype(np.int32)
    _trace(counts[first:stop], first * DT).write(stream := io.BytesIO(), format="MSEED", reclen=256)
    return stream.getvalue()


def stationxml() -> bytes:
    epochs = "".join(
        f'<Channel code="HNE" locationCode="" {dates}><Azimuth>90</Azimuth><Response><InstrumentSensitivity>'
        f"<Value>{value}</Value><InputUnits><Name>M/S**2</Name></InputUnits></InstrumentSensitivity></Response></Channel>"
        for dates, value in (('endDate="2003-01-01T00:00:00Z"', 5e4), ('startDate="2003-01-01T00:00:00Z"', 1e5))
    )
    network = f'<Network code="XX"><Station code="A">{epochs}</Station></Network>'
    return f'<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1">{network}</FDSNStationXML>'.encode()


def tdms(waveform: bool = True) -> bytes:
    from nptdms import ChannelObject, TdmsWriter

    start = np.datetime64("2004-02-03T13:06:07.5")
    properties = {"unit_string": "g"} | ({"wf_increment": DT, "wf_start_time": start} if waveform else {})
    clock = [] if waveform else [ChannelObject("Run", "Time", start + np.arange(200) * np.timedelta64(10_000, "us"))]
    with TdmsWriter(stream := io.BytesIO()) as writer:
        writer.write_segment([*clock, ChannelObject("Run", "Roof", MOTION / G, properties)])
    return stream.getvalue()


def mat(variables: dict | None = None, **options) -> bytes:
    from scipy.io import savemat

    savemat(stream := io.BytesIO(), variables or {"run": {"roof": MOTION, "Fs": 100, "units": "m/s2"}}, **options)
    return stream.getvalue()


def mat_73() -> bytes:
    import h5py

    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        text = np.array([[ord(letter)] for letter in "m/s2"], np.uint16)
        for name, values, kind in (("roof", MOTION[None], "double"), ("dt", [[DT]], "double"), ("unit", text, "char")):
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
        file["elsewhere"] = h5py.ExternalLink("absent.h5", "/roof")
    return b"MATLAB 7.3 MAT-file".ljust(124) + struct.pack("<H", 0x200) + b"IM" + stream.getvalue()[128:]


def npy(values=MOTION) -> bytes:
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


def npz() -> bytes:
    np.savez_compressed(stream := io.BytesIO(), roof=MOTION, t=TIMES, unit="m/s2")
    return stream.getvalue()


def excel(sheets: dict[str, list] | None = None) -> bytes:
    import openpyxl

    rows = [["Test 4"], [], ["Time", "Roof"], ["s", "m/s²"], *np.column_stack([TIMES, MOTION]).tolist()]
    book = openpyxl.Workbook()
    for name, content in (sheets or {"About": [["Device", 4], ["Range", 2]], "Data": rows}).items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def old_excel(rows: list | None = None) -> bytes:
    import xlwt

    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    dated = xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss.000")
    for row, cells in enumerate(rows or [["Time (s)", "Roof (m/s²)"], *np.column_stack([TIMES, MOTION]).tolist()]):
        for column, cell in enumerate(cells):
            if isinstance(cell, datetime):
                # Left to itself, xlwt drops the fraction of a second.
                sheet.write(row, column, (cell - datetime(1899, 12, 30)).total_seconds() / 86400, dated)
            else:
                sheet.write(row, column, cell)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def csv() -> bytes:
    return (
        ("time [s],roof [m/s2]\n" + block(np.column_stack([TIMES, MOTION]).ravel(), 2, "%.6e,"))
        .replace(",\n", "\n")
        .encode()
    )
