"""Tables 1 to 3 of Papadimitriou, Beck and Katafygiotis (2001), beside the paper's figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import tremora
from validation.tables import SHARED, print_table

RESPONSES = {
    "midspan": {"quantity": "displacement", "at": {"C": 1, "A": -0.5, "E": -0.5}},
    "moment": {"quantity": "spring_moment", "at": "E"},
    "abutment": {"quantity": "displacement", "at": "A"},
}
PARAMETERS = ("soil_a", "soil_e", "rocking", "deck")


@dataclass(frozen=True)
class Row:
    threshold: float
    asymptotic: float
    robust: float
    updated: float
    actual: float


# By nominal parameters: the rows of tables 1, 2 and 3.
PAPER = {
    "1111": (
        Row(6.86, 9.72e-4, 1.08e-3, 1.78e-4, 1.75e-4),
        Row(5.32e6, 1.17e-2, 1.28e-2, 2.33e-2, 1.82e-5),
        Row(0.431, 9.74e-3, 1.08e-2, 1.20e-3, 6.43e-7),
    ),
    "2111": (
        Row(6.85, 9.79e-4, 9.96e-4, 1.88e-4, 1.85e-4),
        Row(5.29e6, 1.16e-2, 1.25e-2, 2.49e-2, 2.24e-5),
        Row(0.232, 2.24e-3, 3.28e-3, 6.48e-1, 2.99e-1),
    ),
    "1211": (
        Row(6.85, 9.79e-4, 9.86e-4, 1.88e-4, 1.85e-4),
        Row(5.38e6, 1.16e-2, 1.20e-2, 2.14e-2, 1.39e-5),
        Row(0.440, 5.54e-3, 5.69e-3, 7.44e-4, 2.77e-7),
    ),
    "1121": (
        Row(6.73, 8.73e-4, 9.22e-4, 2.75e-4, 2.70e-4),
        Row(10.4e6, 1.02e-2, 1.11e-2, 5.87e-6, 0.0),
        Row(0.432, 9.55e-3, 9.80e-3, 1.10e-3, 5.60e-7),
    ),
    "1112": (
        Row(4.14, 1.05e-3, 1.06e-3, 1.96e-1, 1.95e-1),
        Row(3.23e6, 1.25e-2, 1.38e-2, 4.33e-1, 8.69e-2),
        Row(0.490, 4.21e-3, 4.55e-3, 4.01e-5, 1.96e-9),
    ),
    "2211": (
        Row(6.83, 8.49e-4, 1.05e-3, 1.95e-4, 1.92e-4),
        Row(5.33e6, 8.00e-3, 1.19e-2, 2.29e-2, 1.77e-5),
        Row(0.224, 5.70e-3, 6.79e-3, 7.02e-1, 3.96e-1),
    ),
    "1122": (
        Row(4.10, 9.85e-4, 1.02e-3, 2.10e-1, 2.09e-1),
        Row(6.36e6, 1.17e-2, 1.20e-2, 3.17e-3, 3.49e-8),
        Row(0.491, 4.20e-3, 4.42e-3, 3.80e-5, 1.79e-9),
    ),
    "2222": (
        Row(4.08, 9.72e-4, 1.05e-3, 2.12e-1, 2.11e-1),
        Row(6.33e6, 1.17e-2, 1.30e-2, 3.23e-3, 4.00e-8),
        Row(0.256, 9.74e-3, 1.02e-2, 4.27e-1, 7.36e-2),
    ),
}


def bridge(springs: list[Any], rotational_springs: list[Any], rigidity: Any) -> dict[str, Any]:
    nodes: dict[str, Any] = {name: {"x": 10 * index, "mass": 16e3} for index, name in enumerate("ABCDE")}
    for name, spring, rotational_spring in zip("AE", springs, rotational_springs, strict=True):
        nodes[name] |= {"mass": 8e3, "spring": spring, "rotational_spring": rotational_spring}
    return {"kind": "beam", "nodes": nodes, "rigidity": rigidity, "damping": {"kind": "modal", "ratio": 0.01}}


ACTUAL = bridge([1.1e7, 0.9e7], [1.2e5, 0.85e5], [0.95e9, 1.05e9, 0.9e9, 0.95e9])
MODEL = bridge(["1e7 * soil_a", "1e7 * soil_e"], ["1e5 * rocking"] * 2, "1e9 * deck")


def compute(nominal: str, samples: int = 2048, target_cov: float = 0.02) -> tuple[Row, ...]:
    data = [{"kind": "time_history", "ground": "quake.ground", "measured": {"sensor": "quake.midspan"}}]
    study: dict[str, Any] = {
        "parameters": {
            name: {"distribution": "lognormal", "mode": int(value), "cov": 0.2, "nominal": int(value)}
            for name, value in zip(PARAMETERS, nominal, strict=True)
        },
        "structure": MODEL,
        "responses": {**RESPONSES, "sensor": {"quantity": "acceleration", "at": "C"}},
        "records": {"quake": {"file": "records/bridge.csv", "units": "m/s2"}},
        "analyses": {"posterior": {"kind": "update", "data": data, "sampler": {"samples": samples}}},
    }
    posterior: Any = tremora.run(tremora.parse_study(study, SHARED / "studies"))["posterior"]
    duration = 10 / posterior.frequencies_hz.nominal[0]
    study["hazard"] = {"kind": "white_noise", "spectral_density": 1, "duration": duration}

    def risk(states: list[str], thresholds: dict[str, float], structure: Any = MODEL, **method: Any) -> Any:
        limits = {name: {"responses": [name], "threshold": value} for name, value in thresholds.items()}
        settings = {
            "kind": "reliability",
            "states": states,
            "method": {"kind": "rice", "target_cov": target_cov, **method},
        }
        whole = {**study, "structure": structure, "limits": limits, "analyses": {**study["analyses"], "risk": settings}}
        events = tremora.stream(
            tremora.parse_study(whole, SHARED / "studies"), only="risk", done={"posterior": posterior}
        )
        finished: Any = list(events)[-1]
        return finished.result.limits

    curves = risk(["nominal"], {"midspan": 6.0, "moment": 5e4, "abutment": 0.3})
    thresholds = {name: _level_at(found["nominal"].curve, 1e-4) for name, found in curves.items()}
    sampled, actual = risk(["prior", "posterior"], thresholds), risk(["nominal"], thresholds, ACTUAL)
    asymptotic = risk(["prior"], thresholds, integral="asymptotic")
    return tuple(
        Row(
            level,
            asymptotic[name]["prior"].pf,
            *(each.pf for each in sampled[name].values()),
            actual[name]["nominal"].pf,
        )
        for name, level in thresholds.items()
    )


def _level_at(curve: Any, pf: float) -> float:
    # By Rice's formula the logarithm of the expected crossings is linear in the square of the level.
    levels, probabilities = np.array(curve.levels), np.array(curve.pf)
    line = np.polyfit(np.log(-np.log1p(-probabilities[probabilities < 0.5])), levels[probabilities < 0.5] ** 2, 1)
    return float(np.sqrt(np.polyval(line, np.log(-np.log1p(-pf)))))


def main() -> None:
    ours = {nominal: compute(nominal) for nominal in PAPER}
    columns = ["Nominal", "Threshold", "Robust, asymptotic", "Robust, sampled", "Updated", "Actual"]
    for index, name in enumerate(RESPONSES):
        rows = [
            [key, *zip(vars(PAPER[key][index]).values(), vars(ours[key][index]).values(), strict=True)] for key in PAPER
        ]
        print_table(f"Table {index + 1}, {name} (paper / Tremora)", columns, rows)


if __name__ == "__main__":
    main()
