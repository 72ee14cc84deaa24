"""What several supports, bending, a flexible base and a measured force add, on measured structures."""

from typing import Any

import tremora
from validation.tables import SHARED, print_table

STRUCTURES = SHARED / "data/structures"


def lognormal(median: float, cov: float) -> dict[str, Any]:
    return {"distribution": "lognormal", "median": median, "cov": cov}


def study_of(structure: dict, parameters: dict, records: dict, sensors: dict, **inputs: Any) -> dict[str, Any]:
    """`sensors` gives the point of each channel's acceleration."""
    names = {channel: channel.replace(".", "_") for channel in sensors}
    data = {"kind": "time_history", **inputs, "measured": {name: channel for channel, name in names.items()}}
    return {
        "parameters": parameters,
        "structure": {"damping": {"kind": "modal", "ratio": "zeta"}} | structure,
        "responses": {names[channel]: {"quantity": "acceleration", "at": at} for channel, at in sensors.items()},
        "records": records,
        "analyses": {"fit": {"kind": "update", "data": [data], "sampler": {"samples": 1000}}},
    }


def updated(study: dict[str, Any]) -> Any:
    return tremora.run(tremora.parse_study(study, STRUCTURES), seed=1)["fit"]


def overpass(one_input: bool) -> Any:
    study = tremora.load_study(SHARED / "field/supports/painter_street.yaml").document()
    if one_input:
        data = study["analyses"]["updated"]["data"][0]
        data["ground"] = data.pop("inputs")["bent"]
    return tremora.run(tremora.parse_study(study, SHARED / "field/supports"), only="updated", seed=1)["updated"]


def tower(bends: bool, rocks: bool = False) -> Any:
    return updated(tower_study(bends, rocks))


def tower_study(bends: bool, rocks: bool = False) -> dict[str, Any]:
    """575 Market Street in the Loma Prieta earthquake, with storeys that taper in a straight line."""
    steps = [{"kind": "filter", "high_pass_hz": 0.1, "low_pass_hz": 3}, {"kind": "resample", "dt": 0.04}]
    files = {
        name: f"sf-575-market-42storey/891018_1.cra-1.0210{letter}.smc"
        for name, letter in (("base", "k"), ("middle", "i"), ("roof", "c"))
    }
    records = {
        name: {"file": file, "processing": steps + ([{"kind": "flip"}] if name == "base" else [])}
        for name, file in files.items()
    }
    shares = [f"(1 + (taper - 1) * {storey / 41:.4f})" for storey in range(42)]
    parameters = {"shear": lognormal(1.5, 0.6), "taper": lognormal(0.5, 0.6), "zeta": lognormal(0.03, 0.6)}
    structure = {
        "kind": "shear_building",
        "masses": [1e6] * 42,
        "stiffnesses": [f"1e9 * shear * {each}" for each in shares],
    }
    if bends:
        parameters["bending"] = lognormal(3, 1)
        structure |= {"heights": 4, "bending_rigidity": [f"1e13 * bending * {each}" for each in shares]}
    if rocks:
        parameters |= {"soil": lognormal(5, 1.5), "radiation": lognormal(0.05, 1)}
        structure |= {
            "heights": 4,
            "base": {"rocking": {"stiffness": "1e12 * soil", "damping": "1e12 * soil * radiation", "inertia": 5e8}},
        }
    return study_of(structure, parameters, records, {"middle": 25, "roof": 42}, ground="base")


def shaken_frame() -> Any:
    return updated(shaken_frame_study())


def shaken_frame_study() -> dict[str, Any]:
    """A test tower of five storeys, driven by a mass of 1.5 t on its roof, whose sensor faces the other way."""
    factors = {2: 9.8, 3: -9.8, 4: 2, 5: 2}
    steps = [{"kind": "scale", "factor": factor, "channels": [column]} for column, factor in factors.items()]
    steps += [{"kind": "filter", "high_pass_hz": 0.3, "low_pass_hz": 2.5}, {"kind": "resample", "dt": 0.04}]
    records = {
        "test": {"file": "unison-5storey/wn_01.dat", "dt": 0.01, "time": "none", "units": "m/s2", "processing": steps}
    }
    parameters = {f"k{storey}": lognormal(3, 0.5) for storey in range(1, 6)} | {"zeta": lognormal(0.015, 0.6)}
    structure = {
        "kind": "shear_building",
        "masses": [19370] * 5,
        "stiffnesses": [f"1e6 * k{storey}" for storey in range(1, 6)],
    }
    return study_of(
        structure,
        parameters,
        records,
        {"test.5": 1, "test.6": 2, "test.7": 3, "test.4": 4, "test.3": 5},
        forces={5: {"test.2": 1500}},
    )


def main() -> None:
    cases = {
        "Overpass, the footing as its only input": lambda: overpass(one_input=True),
        "Overpass, three supports": lambda: overpass(one_input=False),
        "Tower, shear": lambda: tower(bends=False),
        "Tower, shear and bending": lambda: tower(bends=True),
        "Tower, shear and a base that rocks": lambda: tower(bends=False, rocks=True),
        "Test frame, a measured force": shaken_frame,
    }
    rows = []
    for title, case in cases.items():
        result = case()
        errors = ", ".join(f"{fit.relative_error:.2f}" for fit in result.fits)
        rows.append(
            [title, errors, ", ".join(f"{each:.3g}" for each in result.frequencies_hz.mean[:3]), result.verdict.level]
        )
    print_table("Measured structures", ["Model", "Error at each sensor", "Frequencies (Hz)", "Verdict"], rows)


if __name__ == "__main__":
    main()
