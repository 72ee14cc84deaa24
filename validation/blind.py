"""Blind predictions: a default update learns from some shaking, and predicts other shaking from its inputs alone."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import tremora
from tremora.analyses.channels import read_channels
from tremora.analyses.update.time_history import TimeHistory
from tremora.study.loading import read_records
from validation.structures import STRUCTURES, shaken_frame_study, tower_study
from validation.tables import SHARED, print_table

_SAMPLES = 512


@dataclass(frozen=True)
class Score:
    """Lists with an entry for each predicted peak."""

    held: list[bool]
    widths: list[float]
    ratios: list[float]  # the measured peak over the predicted median
    errors: list[float]
    verdict: str


def score(document: dict[str, Any], folder: Path, taught: Sequence[dict], unseen: Sequence[dict]) -> Score:
    """`taught` and `unseen` are entries of an update's `data`."""
    analyses = {"updated": {"kind": "update", "data": list(taught), "sampler": {"samples": _SAMPLES}}}
    for number, entry in enumerate(unseen):
        inputs = {key: entry[key] for key in ("ground", "inputs", "forces") if key in entry}
        analyses[f"unseen{number}"] = {"kind": "simulate", "state": "updated", **inputs}
    study = tremora.parse_study(document | {"analyses": analyses}, folder)
    records = read_records(study, None)
    results: dict[str, Any] = tremora.run(study, seed=1, records=records)
    found = Score([], [], [], [], results["updated"].verdict.level)
    for number, entry in enumerate(unseen):
        measured = read_channels(study, records, TimeHistory.parse(entry), entry["measured"]).measured
        for name, series in zip(entry["measured"], measured, strict=True):
            response, peak = results[f"unseen{number}"].responses[name], np.abs(series).max()
            predicted, steps = response.predicted_peak, min(len(series), len(response.history))
            found.held.append(bool(predicted.low <= peak <= predicted.high))
            found.widths.append(predicted.high / predicted.low)
            found.ratios.append(peak / predicted.median)
            found.errors.append(np.std(response.history[:steps] - series[:steps]) / series.std())
    return found


def events(name: str, taught: int) -> Score:
    """Taught by the first records of a study, and asked for all of its others."""
    document = tremora.load_study(SHARED / f"field/blind/{name}.yaml").document()
    records, first = list(document["records"]), json.dumps(document["analyses"]["updated"]["data"][0])
    entries = [json.loads(first.replace(f'"{records[0]}.', f'"{record}.')) for record in records]
    return score(document, SHARED / "field/blind", entries[:taught], entries[taught:])


def opening(document: dict[str, Any], folder: Path, entry: dict[str, Any], until: float) -> Score:
    """Of a structure with one record: taught by its opening, and asked for the peaks that come later."""
    study = tremora.parse_study(document, folder)
    whole = read_channels(study, read_records(study, None), TimeHistory.parse(entry), entry["measured"])
    assert (whole.start + whole.dt * np.abs(whole.measured).argmax(axis=1) > until).all()
    return score(document, folder, [entry | {"window": {"end": until}}], [entry])


def building(name: str, until: float) -> Score:
    document = tremora.load_study(SHARED / f"field/event/{name}.yaml").document()
    entry = {key: document["analyses"]["event"][key] for key in ("ground", "measured")}
    return opening(document, SHARED / "field/event", {"kind": "time_history", **entry}, until)


def own_study(document: dict[str, Any], until: float) -> Score:
    return opening(document, STRUCTURES, document["analyses"]["fit"]["data"][0], until)


def shake_table() -> Score:
    """Taught by the first shake, and asked for the second. The third starts in motion."""
    document = tremora.load_study(SHARED / "studies/shake_table.yaml").document()
    entry = document["analyses"]["posterior"]["data"][0]
    del entry["error"]
    later = json.dumps(entry)
    for name, record in list(document["records"].items()):
        record["processing"][0] |= {"start": 1, "end": 34}
        document["records"][f"{name}2"] = json.loads(json.dumps(record))
        document["records"][f"{name}2"]["processing"][0] |= {"start": 34, "end": 67}
        later = later.replace(f'"{name}.', f'"{name}2.')
    return score(document, SHARED / "studies", [entry], [json.loads(later)])


CASES: dict[tuple[str, str], Callable[[], Score]] = {
    ("San Bernardino", "8 events"): partial(events, "san_bernardino", 8),
    ("San Bernardino", "1 event"): partial(events, "san_bernardino", 1),
    ("Painter Street", "7 events"): partial(events, "painter_street", 7),
    ("Painter Street", "1 weak event"): partial(events, "painter_street", 1),
    ("Shake-table frame", "1 shake"): shake_table,
    ("Bishop office", "the first 21 s"): partial(building, "bishop_office", 21),
    ("Imperial County Services, which failed", "the first 6 s"): partial(building, "imperial_county", 6),
    ("575 Market Street", "the first 10 s"): lambda: own_study(tower_study(bends=True), 10),
    ("Unison test tower", "the first 30 s"): lambda: own_study(shaken_frame_study(), 30),
}


def row(title: tuple[str, str], found: Score) -> list[str]:
    return [
        *title,
        f"{sum(found.held)} of {len(found.held)}",
        f"{np.median(found.widths):.2f}",
        f"{min(found.ratios):.2f}, {np.median(found.ratios):.2f}, {max(found.ratios):.2f}",
        f"{np.median(found.errors):.2f}",
        f"`{found.verdict}`",
    ]


def main() -> None:
    columns = ["Structure", "Taught by", "Peaks held", "High / low", "Measured / median", "Error", "Verdict"]
    print_table("Blind predictions", columns, (row(title, case()) for title, case in CASES.items()))


if __name__ == "__main__":
    main()
