import tremora
from tremora.records import Record, SourceFile


def parsed(document, files=None):
    """`files` holds the content of each attachment by its id."""
    return tremora.parse_study(document, None, lambda name: SourceFile(name, files[name]))


def results(document, files=None, **records):
    found = tremora.run(parsed(document, files), seed=1, records=records)
    for result in found.values():
        assert tremora.parse_result(result.model_dump_json()).summary() == result.summary()
    return found


def record_of(channels, dt):
    return Record.from_arrays({f"c{number}": values for number, values in enumerate(channels, start=1)}, dt)


def lognormal(cov=0.2, median=1):
    return {"distribution": "lognormal", "median": median, "cov": cov}


def building(masses, stiffnesses):
    """With a displacement response `f1`, `f2`, ... at each floor."""
    damping = {"kind": "modal", "ratio": 0.02}
    return {
        "structure": {"kind": "shear_building", "masses": masses, "stiffnesses": stiffnesses, "damping": damping},
        "responses": {f"f{i}": {"quantity": "displacement", "at": i} for i in range(1, len(masses) + 1)},
    }
