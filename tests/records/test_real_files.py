"""Files from networks, loggers and phones, against values that were found with other readers."""

import json

import numpy as np
import pytest
import yaml

from tests.support.shared import SHARED, needs_shared
from tremora.errors import InputError
from tremora.records import align, read_record

pytestmark = needs_shared
DATA = SHARED / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else {}
REFUSED = {
    "formats/uff/sample_dataset58_psd.uff": "spectra",
    "formats/miniseed/CI.CLC.xml": "no samples",
    "structures/modal-only/FourStoryStructure.mat": "no time history",
    "structures/modal-only/ExpModalInfo_18DOF.mat": "no time history",
}


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in REFUSED])
def test_every_channel_is_found(name):
    path = DATA / name
    record = read_record([path, *(path.parent.glob("*.xml") if path.suffix == ".mseed" else [])])

    def matches(channel, wanted):
        is_even = wanted["dt"] is not None
        if is_even and (abs(len(channel.values) - wanted["npts"]) > 2):
            return False
        if is_even and channel.dt is not None and channel.dt != pytest.approx(wanted["dt"], rel=0.002):
            return False
        if channel.unit is None:
            found, peak = abs(channel.values).max(), wanted["peak_abs_in_file"]
        elif channel.quantity == "acceleration" and wanted["peak_abs_m_s2"]:
            found, peak = channel.peak, wanted["peak_abs_m_s2"]
        else:
            return not wanted["peak_abs_m_s2"]
        return wanted.get("station_channel") in (None, channel.number) and found == pytest.approx(
            peak, rel=0.01 if is_even else 0.1
        )

    for wanted in EXPECTED[name]["per_channel"]:
        if not wanted.get("label", "").startswith("Absolute"):
            assert any(matches(channel, wanted) for channel in record.channels), wanted
    is_unknown = any(each.dt is None or (each.unit is None and each.quantity is None) for each in record.channels)
    assert record.questions or not is_unknown


@pytest.mark.parametrize("name", REFUSED)
def test_files_without_a_time_history_are_refused(name):
    with pytest.raises(InputError, match=REFUSED[name]):
        read_record(DATA / name)


def test_two_processings_of_a_channel_do_not_shift_the_station_numbers():
    record = read_record(DATA / "structures/painter-street-bridge/petrolia_25apr1992_ce89324p.zip")
    assert [record.channel(number).peak / 9.80665 for number in (3, 7)] == pytest.approx([0.45, 0.86], abs=0.005)
    with pytest.raises(InputError, match="2 channels have the number 12"):
        record.channel(12)
    # Its header has no trigger time.
    assert (record.channel(3).start_time, str(record.channel(3).event_time)) == (
        None,
        "1992-04-25 18:06:04.200000+00:00",
    )


def test_bare_volts_become_accelerations_with_a_step_and_their_factors():
    factors = {2: 9.8, 3: -9.8, 4: 2, 5: 2}
    steps = [{"kind": "scale", "factor": factor, "channels": [number]} for number, factor in factors.items()]
    name = "structures/unison-5storey/wn_01.dat"
    record = read_record(DATA / name, {"dt": 0.01, "units": "m/s2", "processing": steps})
    peaks = [each["peak_abs_m_s2"] for each in EXPECTED[name]["per_channel"][1:7]]
    np.testing.assert_allclose([record.channel(number).peak for number in range(2, 8)], peaks)


@pytest.mark.parametrize("name", ["formats/knet/NGNH311106302345.EW2", "formats/sac/ALCTENE.UW..sac"])
def test_start_times_agree_with_obspy(name):
    import obspy

    expected = obspy.read(str(DATA / name))[0].stats.starttime.timestamp
    assert read_record(DATA / name).channel().start_time.timestamp() == pytest.approx(expected, abs=1e-5)


def test_the_records_of_the_reference_studies_are_ready_to_use():
    studies = [yaml.safe_load(path.read_text()) for path in (SHARED / "studies").glob("*.yaml")]
    entries = [dict(entry) for study in studies for entry in study.get("records", {}).values()]
    assert entries
    for entry in entries:
        record = read_record(SHARED / "studies" / entry.pop("file"), entry)
        assert not record.questions
        assert align({each.name: each for each in record.channels if each.unit}).dt == record.channels[0].dt
