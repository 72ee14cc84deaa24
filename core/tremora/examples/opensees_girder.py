"""An OpenSeesPy model as a Python function: `python -m tremora.examples.opensees_girder`.

The test is simulated, from the same model at a modulus of 27 GPa.
"""

import math
from importlib import import_module
from typing import Any

import tremora

SPAN, AREA, INERTIA, MASS_PER_LENGTH, LOAD = 20.0, 2.0, 0.4, 5000.0, 1e6
_ELEMENTS = 20


def girder(modulus: float, added_mass: float) -> dict[str, float]:
    """A simple span: its first frequency in Hz, and its deflection in m under `LOAD` at midspan."""
    solver: Any = import_module("openseespy.opensees")
    solver.wipe()
    solver.model("basic", "-ndm", 2, "-ndf", 3)
    solver.geomTransf("Linear", 1)
    for node in range(_ELEMENTS + 1):
        solver.node(node, SPAN * node / _ELEMENTS, 0.0)
    for element in range(_ELEMENTS):
        section = (AREA, modulus, INERTIA, 1, "-mass", MASS_PER_LENGTH + added_mass)
        solver.element("elasticBeamColumn", element, element, element + 1, *section)
    solver.fix(0, 1, 1, 0)
    solver.fix(_ELEMENTS, 0, 1, 0)
    frequency = math.sqrt(solver.eigen(1)[0]) / (2 * math.pi)
    solver.wipeAnalysis()
    solver.timeSeries("Constant", 1)
    solver.pattern("Plain", 1, 1)
    solver.load(_ELEMENTS // 2, 0.0, -LOAD, 0.0)
    solver.system("BandGeneral")
    solver.numberer("Plain")
    solver.constraints("Plain")
    solver.integrator("LoadControl", 1.0)
    solver.algorithm("Linear")
    solver.analysis("Static")
    solver.analyze(1)
    return {"frequency": frequency, "sag": -solver.nodeDisp(_ELEMENTS // 2, 2)}


STUDY = """
parameters:
  modulus: {distribution: lognormal, median: 32e9, cov: 0.15}
  added_mass: {distribution: uniform, low: 400, high: 600}
  traffic: {distribution: gumbel, mean: 1, cov: 0.15}
analyses:
  fit:
    kind: surrogate
    inputs: [modulus, added_mass]
    source: {kind: function, outputs: [frequency, sag], runs: 24}
  updated:
    kind: modular_bayes
    surrogate: fit
    measured: {frequency: {std: 0.02, discrepancy: 0.01}}
    tests: [{frequency: MEASURED}]
  risk:
    kind: surrogate_reliability
    surrogate: fit
    states: [prior, updated]
    method: {kind: subset, samples: 2000, target_cov: 0.2}
    limits:
      sag: {margin: 0.025 - traffic * sag}
"""


def study() -> tremora.Study:
    measured = girder(modulus=27e9, added_mass=500)["frequency"]
    return tremora.parse_study(STUDY.replace("MEASURED", f"{measured:.3f}")).with_function("fit", girder)


if __name__ == "__main__":
    for name, result in tremora.run(study(), seed=1).items():
        print(f"{name}: {result.summary().headline}")
