"""The examples, cut down until they are quick and small, and extended until they hold every kind of analysis."""

from collections.abc import Iterator
from typing import Any

from tremora.examples import example
from tremora.records import SourceFile

FEW = {"samples": 200}
RICE = {"kind": "rice", "target_cov": 0.3}


def small_studies() -> Iterator[tuple[dict[str, Any], dict[str, SourceFile], dict[str, SourceFile]]]:
    """Each study's document, records and attachments. The document names an attachment as `{id: NAME}`."""
    for key, shrink, rows in (
        ("frame", _frame, slice(500, 800)),
        ("damper_design", _damper_design, None),
        ("tower", _tower, slice(0, 2000)),
        ("bents", _bents, slice(100, 300)),
        ("box_girder", _box_girder, None),
        ("own_model", _own_model, None),
    ):
        source = example(key)
        document = source.study.document()
        shrink(document, document["analyses"])
        records = {name: _cut(file, rows) for name, file in source.record_files().items()}
        yield document, {name: records[name] for name in document["records"]}, source.attachment_files()


def _cut(file: SourceFile, rows: slice) -> SourceFile:
    header, *lines = file.content.splitlines()
    return SourceFile(file.name, b"\n".join([header, *lines[rows], b""]))


def _frame(study, analyses):
    study["hazard"] |= {"duration": 4, "dt": 0.02}
    data, measured = analyses["updated"]["data"], {"roof": "event.roof"}
    analyses["updated"]["sampler"] = FEW
    analyses["risk"]["method"] = RICE
    analyses["damper"] |= {"method": RICE, "vary": {"damper_hz": {"low": 2.4, "high": 4, "points": 4}}}
    after = {"measured": measured, "responses": ["lower_drift"], "models": 8, "trajectories": 64}
    analyses |= {
        "peak": {"kind": "asymptotic_update", "data": data},
        "upper_as_designed": {"kind": "update", "data": data, "assume": {"upper": 1}, "sampler": FEW},
        "which": {"kind": "compare", "models": ["updated", "upper_as_designed"]},
        "scatter": {"kind": "hierarchical_update", "data": data, "segments": 3, "sampler": FEW},
        "shaken": {"kind": "simulate", "state": "updated", "responses": ["roof"], "noise": 0.1},
        "shaking": {"kind": "motions", "samples": 3},
        "drifts": {"kind": "reconstruct", **after},
        "assessment": {"kind": "assess", "ground": "event.ground", **after},
        "sensor": {"kind": "place_sensors", "sensors": 1, "noise": 0.1, "response": "lower_drift"},
    }


def _damper_design(study, analyses):
    del analyses["lightest"]
    analyses["tuning"] |= {"states": ["nominal"], "method": RICE}
    analyses["lifetime"] |= {"vary": {"shaking": {"low": 0.6, "high": 2.4, "points": 4}}, "method": RICE}


def _tower(study, analyses):
    del analyses["after"]
    analyses["modes"]["max_order"] = 24
    analyses["updated"]["sampler"] = FEW


def _bents(study, analyses):
    del analyses["assessment"], analyses["low_event"], analyses["moderate_event"]
    del study["records"]["low"], study["records"]["moderate"]
    event = analyses["what_is_left"]["events"]["high"]
    analyses["what_is_left"] |= {"events": {"high": event}, "samples": 20}
    analyses["high_event"] = {"kind": "track", **event}


def _box_girder(study, analyses):
    del analyses["damaged"]
    analyses["fit"]["source"]["runs"] = 30
    analyses["undamaged"]["sampler"] = FEW
    analyses["service"] |= {"states": ["prior", "undamaged"], "samples": 50, "simulation_samples": 200}


def _own_model(study, analyses):
    analyses["updated"]["sampler"] = FEW
    analyses["risk"]["method"] = {"kind": "subset", "samples": 500, "target_cov": 0.5}
    analyses["runs"] = {"kind": "plan", "inputs": ["lower", "upper"], "runs": 12}
