"""A result depends on the study, the records and the seed, and on nothing about how it was run."""

import pytest

import tremora
from tests.support.studies import frame_data, frame_record, frame_study

DAMPER = {"kind": "tmd", "at": 2, "mass": 0.05, "frequency_hz": "f", "damping_ratio": 0.1}
ANALYSES = {
    "risk": {
        "kind": "reliability",
        "states": ["nominal", "posterior"],
        "method": {"kind": "subset", "samples": 500, "target_cov": 0.2},
    },
    "posterior": {"kind": "update", "data": frame_data(), "sampler": {"samples": 512}},
    "damper": {
        "kind": "sweep",
        "add_devices": [DAMPER],
        "vary": {"f": {"low": 1.4, "high": 2.4, "points": 4}},
        "limit": "drift",
        "states": ["posterior"],
    },
    "history": {"kind": "simulate", "state": "posterior", "noise": 0.1},
}
DOCUMENT = frame_study(variables={"f": 2}, analyses=ANALYSES)
# An unbounded prior makes the update send out a scout, which is a part of its own.
DOCUMENT["parameters"]["k2"] = {"distribution": "lognormal", "median": 1, "cov": 0.3}
STUDY = tremora.parse_study(DOCUMENT)
RECORDS = frame_record()


class MemoryLedger:
    def __init__(self, saved=None, claims=None):
        self.saved, self.claims = {} if saved is None else saved, {} if claims is None else claims

    def load(self, key):
        return self.saved.get(key)

    def save(self, key, content):
        self.saved[key] = content

    def claim(self, key):
        return self.claims.setdefault(key, self) is self

    def offer(self, analysis, parts):
        assert parts > 1


def content(results):
    return {name: result.model_dump(exclude={"seconds"}) for name, result in results.items()}


@pytest.fixture(scope="module")
def reference():
    return tremora.run(STUDY, seed=4, records=RECORDS)


def test_states_run_first_and_results_say_how_to_repeat_them(reference):
    assert list(reference) == ["posterior", "risk", "damper", "history"]
    provenance = reference["risk"].provenance
    assert (provenance.seed, provenance.version) == (4, tremora.__version__)
    assert provenance.records == {"event": RECORDS["event"].sha256}
    again = tremora.run(tremora.parse_study(provenance.study), only="risk", seed=provenance.seed, records=RECORDS)
    assert content(again) == {name: content(reference)[name] for name in ("posterior", "risk")}


def test_results_go_through_json_unchanged(reference):
    for result in reference.values():
        assert tremora.parse_result(result.model_dump_json()) == result
        assert result.evaluations > 0
        assert all(
            len(row) == len(table.columns)
            for table in (*result.summary().tables, *result.exports().values())
            for row in table.rows
        )


@pytest.mark.parametrize("threads", ["1", "3"])
def test_the_number_of_threads_changes_nothing(threads, reference, monkeypatch):
    monkeypatch.setenv("TREMORA_THREADS", threads)
    assert content(tremora.run(STUDY, seed=4, records=RECORDS)) == content(reference)


def test_another_seed_gives_other_samples(reference):
    assert (
        tremora.run(STUDY, only="posterior", seed=5, records=RECORDS)["posterior"].samples
        != reference["posterior"].samples
    )


def test_a_run_that_is_cut_off_again_and_again_ends_the_same(reference):
    ledger, done, attempts = MemoryLedger(), {}, 0
    while len(done) < len(reference):
        attempts, saved = attempts + 1, dict(ledger.saved)
        for event in tremora.stream(STUDY, seed=4, records=RECORDS, done=done, ledger=ledger):
            if isinstance(event, tremora.Finished):
                done[event.analysis] = tremora.parse_result(event.result.model_dump_json())
            elif ledger.saved != saved:
                break
    assert attempts > 15
    assert content(done) == content(reference)


def test_two_workers_share_the_parts_and_both_get_the_same_result(reference):
    lead = MemoryLedger()
    ledgers, found = [lead, MemoryLedger(lead.saved, lead.claims)], [{}, {}]
    done = {"posterior": reference["posterior"]}
    streams = [
        tremora.stream(STUDY, only=["risk", "damper"], seed=4, records=RECORDS, done=done, ledger=each)
        for each in ledgers
    ]
    while any(len(each) < 2 for each in found):
        for stream, results in zip(streams, found, strict=True):
            if isinstance(event := next(stream, None), tremora.Finished):
                results[event.analysis] = event.result
    assert set(lead.claims.values()) == set(ledgers)
    assert content(found[0]) == content(found[1]) == {name: content(reference)[name] for name in ("risk", "damper")}


def test_the_ledger_keeps_the_runs_of_each_mode_apart():
    common = {"states": ["fit"], "method": {"kind": "subset", "samples": 500, "target_cov": 0.5}}
    analyses = {
        "fit": {"kind": "update", "data": frame_data("roof")},
        "risk": {"kind": "reliability", **common},
        "sizes": {"kind": "sweep", "limit": "soft", "vary": {"size": {"low": 0.6, "high": 0.7, "points": 2}}, **common},
    }
    prior = {"distribution": "lognormal", "median": 1, "cov": 0.3}
    document = frame_study(analyses=analyses, variables={"size": 0.7}, limits={"soft": {"margin": "k2 - size"}})
    study = tremora.parse_study(document | {"parameters": {"k1": prior, "k2": prior}})
    events = tremora.stream(study, seed=1, records=frame_record(k1=1, k2=1), ledger=MemoryLedger())
    found = {event.analysis: event.result for event in events if isinstance(event, tremora.Finished)}
    (twin,) = found["fit"].minor_modes
    each = [found["risk"].limits["soft"]["fit"].pf, *found["sizes"].curves["fit"].pf]
    assert each == pytest.approx([twin.share] * 3, rel=0.05)


def test_the_posterior_tightens_in_the_previews():
    events = [
        event
        for event in tremora.stream(STUDY, only="posterior", records=RECORDS)
        if isinstance(event, tremora.Progress)
    ]
    widths = [max(event.preview.samples["k1"]) - min(event.preview.samples["k1"]) for event in events if event.preview]
    assert widths[0] > 2 > 0.05 > widths[-1]
    assert [event.fraction for event in events] == sorted(event.fraction for event in events)
