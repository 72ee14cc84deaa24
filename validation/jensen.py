"""Application 1 of Jensen et al. (2013), beside the paper's tables."""

from typing import Any

import numpy as np

import tremora
from validation.tables import SHARED, print_table

THRESHOLD = 0.01329
# By seconds of data: tables 1, 2 and 4 (moved, held).
UPDATED = {10: 7.5e-2, 20: 4.4e-2, 30: 3.9e-2}
DIRECT = {10: 8.0e-2, 20: 4.6e-2}
HELD = {10: 7.4e-2, 20: 4.3e-2}
ACTUAL = 3.9e-2
TABLE_6 = {1.0: 3.9e-2, 0.95: 2.3e-2, 0.9: 1.3e-2, 0.85: 8.6e-3, 0.8: 1.2e-3, 0.75: 5.8e-4, 0.7: 1.1e-4}


def frame(nominal: float, threshold: float, analyses: dict[str, Any]) -> tremora.Study:
    prior = {"distribution": "uniform", "low": 0, "high": 1.5, "nominal": nominal}
    return tremora.parse_study(
        {
            "parameters": {"k1": prior, "k2": prior},
            "structure": {
                "kind": "shear_building",
                "masses": [1, 1],
                "stiffnesses": ["1450 * k1", "1450 * k2"],
                "damping": {"kind": "modal", "ratio": 0.03},
            },
            "responses": {
                f"{kind}{level}": {"quantity": kind, "at": level}
                for kind in ("acceleration", "drift")
                for level in (1, 2)
            },
            "records": {"quake": {}},
            "hazard": {
                "kind": "clough_penzien",
                "spectral_density": "0.035 / (2 * pi)",
                "ground": {"frequency_hz": "15 / (2 * pi)", "damping_ratio": 0.6},
                "high_pass": {"frequency_hz": "1 / (2 * pi)", "damping_ratio": 0.9},
                "envelope": {"kind": "double_exponential", "decay": 0.5, "rise": 1},
                "duration": 10,
                "dt": 0.01,
            },
            "limits": {"drift": {"responses": ["drift1", "drift2"], "threshold": threshold}},
            "analyses": analyses,
        }
    )


def measured() -> dict[str, tremora.Record]:
    """The actual frame under the whole Concepción record times 0.25, with 10 % noise."""
    ground = 0.25 * 9.80665 * np.loadtxt(SHARED / "data/maule-2010/Concepcion.txt").ravel()[::2]
    settings = {"kind": "simulate", "ground": "quake", "responses": ["acceleration1", "acceleration2"], "noise": 0.1}
    records = {"quake": tremora.Record.from_arrays({"ground": ground}, 0.01)}
    simulated: Any = tremora.run(frame(1000 / 1450, THRESHOLD, {"run": settings}), records=records)["run"]
    return {"quake": simulated.to_record()}


def probability(
    records: dict[str, tremora.Record], nominal: float, threshold: float, seconds: int | None, **method: Any
) -> Any:
    """Of the nominal frame, or of the frame updated on the first `seconds` of the record."""
    sensors = {name: f"quake.{name}" for name in ("acceleration1", "acceleration2")}
    data = [{"kind": "time_history", "ground": "quake.ground", "measured": sensors, "window": {"end": seconds}}]
    state = "posterior" if seconds else "nominal"
    analyses = {
        "posterior": {"kind": "update", "data": data},
        "risk": {"kind": "reliability", "states": [state], "method": {"kind": "auto", **method}},
    }
    found: Any = tremora.run(frame(nominal, threshold, analyses), only="risk", records=records)["risk"]
    return found.limits["drift"][state]


def design_threshold(records: dict[str, tremora.Record], nominal: float, target_cov: float) -> float:
    """The threshold at which the nominal frame fails with probability 1e-4."""
    levels = THRESHOLD * nominal**-0.95 * np.array([0.98, 1.02])
    found = [np.log(probability(records, nominal, level, None, target_cov=target_cov).pf) for level in levels]
    return float(np.polyval(np.polyfit(found, levels, 1), np.log(1e-4)))


def main() -> None:
    records = measured()
    actual = probability(records, 1000 / 1450, THRESHOLD, None, target_cov=0.01).pf

    def updated(seconds: int, **method: Any) -> float:
        return float(probability(records, 1, THRESHOLD, seconds, target_cov=0.03, **method).pf)

    rows = [
        [
            f"{seconds} s",
            (paper, updated(seconds, kind="subset")),
            (HELD.get(seconds, "-"), updated(seconds, kind="subset", parameters="held")),
            (DIRECT.get(seconds, "-"), updated(seconds, kind="direct")),
            (ACTUAL, actual),
        ]
        for seconds, paper in UPDATED.items()
    ]
    print_table(
        "Tables 1, 2 and 4 (paper / Tremora)", ["Data", "Subset, moved", "Subset, held", "Direct", "Actual"], rows
    )
    rows = []
    for nominal, paper in TABLE_6.items():
        threshold = design_threshold(records, nominal, 0.01)
        rows.append([nominal, threshold, (paper, probability(records, nominal, threshold, 30, target_cov=0.02).pf)])
    print_table("Table 6 (paper / Tremora)", ["Nominal θ", "Threshold (m)", "Updated"], rows)


if __name__ == "__main__":
    main()
