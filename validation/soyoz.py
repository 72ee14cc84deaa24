"""The finding of Soyoz et al. (2010) over many ground motions. Run it with `python -m validation.soyoz`."""

import numpy as np

import tremora
from tremora.dynamics.response import Drive
from tremora.examples import bents, example
from tremora.model.system import System
from tremora.quantities import Batch
from tremora.records import read_record
from tremora.records.units import STANDARD_GRAVITY

DT = 0.01
MOTIONS = range(1, 11)
# In the paper's table 3, the first bent reaches 0.84 at 0.17 g. In proportion, that is 8.4 at its design's 1.7 g.
DESIGN_DUCTILITY = 8.4


def ductilities(motion, peaks_in_g):
    """The greatest of the undamaged nominal bridge, under the motion scaled to each peak."""
    study = example("bents").study
    system = System(study, [study.responses[f"hinge{bent}"] for bent in (1, 2, 3)])
    scaled = np.outer(peaks_in_g, motion * STANDARD_GRAVITY / np.abs(motion).max())
    return system.peaks(Batch(study.nominal_values, len(scaled)), Drive(scaled[None], DT)).max(axis=1)


def peak_for(motion, ductility):
    """The least peak in g at which that bridge reaches this ductility."""
    peaks = np.geomspace(0.05, 3, 400)
    return peaks[np.argmax(ductilities(motion, peaks) >= ductility)]


def residual(records, **settings):
    document = example("bents").study.document()
    document["analyses"] = {"left": document["analyses"]["what_is_left"] | settings}
    return tremora.run(tremora.parse_study(document), records=records, seed=1)["left"]


def reliabilities(result):
    """(events, not updated and updated), in percent."""
    return 100 * np.array([[each.not_updated.reliability, each.updated.reliability] for each in result.events.values()])


def the_example():
    records = example("bents").records()
    for damping in ("damping", None):
        result = residual(records, damping=damping)
        print(f"the example with damping={damping}: before {result.before.reliability:.1%}")
        print(*reliabilities(result), [each.updated.damping_ratio for each in result.events.values()])
        for name, event in result.events.items() if damping else ():
            keys = ("not_updated", "identified", "updated")
            means = np.array([[getattr(each, key).mean for each in event.hinges.values()] for key in keys])
            print(f"{name}: ductility {keys} and true:", *means, bents.shaken()[name][2])
    print("its ductility at 0.17, 1 and 1.7 g:", ductilities(bents.shaken()["low"][0], [0.17, 1, 1.7]))


def other_motions():
    found, peaks = {"damping": [], None: []}, []
    for seed in MOTIONS:
        records = {name: read_record(file) for name, file in bents.record_files(seed).items()}
        motion = bents.shaken(seed)["extreme"][0]
        design = peak_for(motion, DESIGN_DUCTILITY)
        peaks.append(design)
        records["extreme"] = tremora.Record.from_arrays({"ground": motion * design / bents.PEAKS_IN_G["extreme"]}, DT)
        for damping, rows in found.items():
            rows.append(reliabilities(residual(records, damping=damping, samples=400)))
    print("design peaks in g:", np.sort(peaks))
    for damping, rows in found.items():
        alone, updated = np.transpose(rows)
        print(f"damping={damping}: not updated {alone.mean(axis=1)}, updated {updated.mean(axis=1)}")
        print(f"  updated is lower for {(updated < alone).sum(axis=1)} and higher for {(updated > alone).sum(axis=1)}")


if __name__ == "__main__":
    np.set_printoptions(precision=2, suppress=True)
    the_example()
    other_motions()
