"""Whether stated uncertainties are true: the coverage of posterior intervals, and the scatter of probabilities."""

import copy
from typing import Any

import numpy as np
from scipy import stats

import tremora
from validation.tables import print_table

RUNS, TRUTHS = 100, 400
_STIFFNESS = {"distribution": "uniform", "low": 0.4, "high": 1.6, "nominal": 1}
FRAME: dict[str, Any] = {
    "parameters": {
        **dict.fromkeys(("k1", "k2", "k3"), _STIFFNESS),
        "zeta": {"distribution": "lognormal", "median": 0.03, "cov": 0.3},
    },
    "structure": {
        "kind": "shear_building",
        "masses": [1, 1, 1],
        "stiffnesses": ["600 * k1", "600 * k2", "600 * k3"],
        "damping": {"kind": "modal", "ratio": "zeta"},
    },
    "responses": {"roof": {"quantity": "acceleration", "at": 3}, "drift": {"quantity": "drift", "at": 1}},
    "hazard": {
        "kind": "kanai_tajimi",
        "spectral_density": 0.01,
        "ground": {"frequency_hz": 3, "damping_ratio": 0.6},
        "duration": 4,
        "dt": 0.02,
    },
    "limits": {"drift": {"responses": ["drift"], "threshold": 0.06}},
}
_NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
FOUR_CORNERS = {"parameters": {"x": _NORMAL, "y": _NORMAL}, "limits": {"g": {"margin": "12.5 - abs(x * y)"}}}
PARABOLA = {**FOUR_CORNERS, "limits": {"g": {"margin": "2.5 - x + 0.2 * y**2"}}}
_UPDATE = {
    "kind": "update",
    "data": [{"kind": "time_history", "ground": "event.ground", "measured": {"roof": "event.roof"}}],
}


def draw_truth(seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    truth = dict(zip(("k1", "k2", "k3"), rng.uniform(0.4, 1.6, 3).tolist(), strict=True))
    return truth | {"zeta": float(0.03 * np.exp(np.sqrt(np.log(1.09)) * rng.standard_normal()))}


def record_of(truth: dict[str, float], seed: int) -> dict[str, tremora.Record]:
    """Eight seconds of the roof's acceleration, with 20 % noise."""
    study = {**copy.deepcopy(FRAME), "parameters": {}, "variables": truth}
    study["hazard"]["duration"] = 8
    study["analyses"] = {"event": {"kind": "simulate", "responses": ["roof"], "noise": 0.2}}
    simulated: Any = tremora.run(tremora.parse_study(study), seed=seed)["event"]
    return {"event": simulated.to_record()}


def ranks_of_truths(runs: int, first: int = 0, **sampler: Any) -> dict[str, list[float]]:
    """The share of each posterior that lies below its truth. If the posteriors are right, these are uniform."""
    study = tremora.parse_study(
        {**FRAME, "records": {"event": {}}, "analyses": {"fit": {**_UPDATE, "sampler": sampler}}}
    )
    ranks: dict[str, list[float]] = {name: [] for name in FRAME["parameters"]}
    for seed in range(first, first + runs):
        truth = draw_truth(seed)
        posterior: Any = tremora.run(study, seed=seed, records=record_of(truth, seed))["fit"]
        for name, value in truth.items():
            ranks[name].append(float(np.mean(np.array(posterior.samples[name]) < value)))
    return ranks


def coverage(ranks: list[float], level: float) -> float:
    return float(np.mean(np.abs(np.array(ranks) - 0.5) < level / 2))


def scatter(model: dict[str, Any], state: str, method: dict[str, Any], runs: int) -> tuple[float, float, float]:
    """The mean estimate, the stated c.o.v. (root mean square), and the c.o.v. of the estimates themselves."""
    study = {**model, "analyses": {"risk": {"kind": "reliability", "states": [state], "method": method}}}
    records, done = {}, {}
    if state == "fit":
        study = {**study, "records": {"event": {}}, "analyses": {"fit": _UPDATE, **study["analyses"]}}
        records = record_of({"k1": 0.95, "k2": 1.0, "k3": 1.2, "zeta": 0.03}, 0)
        done = tremora.run(tremora.parse_study(study), only="fit", records=records)
    parsed, found = tremora.parse_study(study), []
    for seed in range(runs):
        finished: Any = list(tremora.stream(parsed, seed=seed, records=records, done=done))[-1]
        found.append(next(iter(finished.result.limits.values()))[state])
    estimates, covs = np.array([each.pf for each in found]), np.array([each.cov for each in found])
    mean = float(estimates.mean())
    return mean, float(np.sqrt(np.mean(np.square(estimates * covs)))) / mean, float(estimates.std(ddof=1)) / mean


CASES: list[tuple[str, dict[str, Any], str, dict[str, Any]]] = [
    ("Frame", FRAME, "nominal", {"kind": "importance_sampling"}),
    ("Frame", FRAME, "prior", {"kind": "importance_sampling"}),
    ("Frame", FRAME, "prior", {"kind": "subset", "target_cov": 0.2, "samples": 1000}),
    ("Frame", FRAME, "prior", {"kind": "rice"}),
    ("Frame", FRAME, "fit", {"kind": "importance_sampling"}),
    ("Frame", FRAME, "fit", {"kind": "subset", "target_cov": 0.2, "samples": 1000}),
    ("Frame", FRAME, "fit", {"kind": "subset", "target_cov": 0.2, "samples": 1000, "parameters": "held"}),
    ("Frame", FRAME, "fit", {"kind": "direct", "target_cov": 0.3, "samples": 200}),
    ("Parabola", PARABOLA, "prior", {"kind": "monte_carlo"}),
    ("Four corners", FOUR_CORNERS, "prior", {"kind": "subset"}),
]


def main() -> None:
    for variant in ("adaptive", "paper"):
        ranks = ranks_of_truths(TRUTHS, variant=variant)
        rows = [[f"{level:.0%}", *(f"{coverage(each, level):.0%}" for each in ranks.values())] for level in (0.5, 0.9)]
        rows.append(["Uniform, p", *(f"{stats.kstest(each, 'uniform').pvalue:.2g}" for each in ranks.values())])
        print_table(f"Coverage over {TRUTHS} truths, {variant} TMCMC", ["Interval", *ranks], rows)
    rows = (
        [
            title,
            state,
            ", ".join(each for each in method.values() if isinstance(each, str)),
            *scatter(model, state, method, RUNS),
        ]
        for title, model, state, method in CASES
    )
    print_table(
        f"Probabilities over {RUNS} runs", ["Problem", "State", "Method", "Mean", "Stated c.o.v.", "Scatter"], rows
    )


if __name__ == "__main__":
    main()
