import numpy as np
import pytest

import tremora
from tests.retrofit.support import DT, error, histories, shaking, storeys, system_of
from tests.support.shared import SHARED, needs_shared
from tremora.dynamics.nonlinear.response import respond
from tremora.dynamics.response import Drive
from tremora.errors import InputError
from tremora.mechanics.solvers import stepping_equations
from tremora.model.excitation import Excitation
from tremora.model.runs import Runs
from tremora.quantities import Batch

BRACE = {"kind": "bouc_wen", "between": [0, 1], "stiffness": 2e6, "yield_displacement": 0.005}
BEARING = {"kind": "rubber_bearing", "between": [0, 1], "outer_diameter": 0.2, "rubber_height": 0.05}
IDLE = {**BRACE, "stiffness": 0}


@pytest.mark.parametrize(
    "device", [BRACE, BEARING, {"kind": "viscous", "between": [0, 1], "coefficient": 2e4, "exponent": 1.5}]
)
def test_the_error_falls_with_the_square_of_the_step(device):
    system = system_of(storeys([1e4, 1e4], [5e5, 2e6], device, damping=0.02), [("drift", 1)])
    assembly = system.assembly(Batch({}, 1), modal=False)
    equations, ground = stepping_equations(assembly, system.forms(assembly.mesh)), shaking()[None, None]
    *coarse, exact = (respond(equations, ground, DT, False, np.array([count]), True) for count in (2, 4, 8, 16, 512))
    order = -np.polyfit(np.log([2, 4, 8, 16]), np.log([error(each, exact) for each in coarse]), 1)[0]
    assert order == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("held", [False, True])
def test_stepping_agrees_with_the_exact_linear_solution(held):
    dampers = [
        {"kind": "tmd", "name": "first", "at": 3, "mass": 600, "frequency_hz": 1.0, "damping_ratio": 0.08},
        {"kind": "tmd", "at": 1, "mass": 300, "frequency_hz": 2.8, "damping_ratio": 0.05},
        {"kind": "viscous", "between": [0, 2], "coefficient": 1e4},
    ]
    wanted = [("drift", 2), ("acceleration", 3), ("storey_shear", 1), ("stroke", "first"), ("device_force", "first")]
    drive = Drive(shaking()[None, None] + 0.5, DT, held)
    exact = histories(storeys([1e4] * 3, [2e6] * 3, *dampers, damping=0.02), wanted, drive)
    found = histories(storeys([1e4] * 3, [2e6] * 3, *dampers, IDLE, damping=0.02), wanted, drive)
    assert max(map(error, found, exact)) < 2e-3


def test_a_sample_does_not_depend_on_its_neighbours_and_stiff_ones_stay_stable():
    system = system_of(
        storeys([1e4], [5e5], {**BRACE, "stiffness": "k", "yield_displacement": "1e4 / k"}),
        [("drift", 1)],
        variables={"k": 1e6},
    )
    stiffnesses, drive = (
        np.random.default_rng(1).permutation(np.geomspace(1e5, 1e11, 40)),
        Drive(shaking()[None, None], DT),
    )
    together = system.peaks(Batch({"k": stiffnesses}, 40), drive)[:, 0]
    alone = [system.peaks(Batch({"k": stiffness}, 1), drive)[0, 0] for stiffness in stiffnesses]
    assert together == pytest.approx(alone, rel=1e-10)
    # The stiffest braces tend to one rigid-plastic slider.
    assert together[stiffnesses > 1e10] == pytest.approx(together[stiffnesses.argmax()], rel=0.01)


def test_samples_that_diverge_or_cannot_be_stepped_are_counted():
    system = system_of(storeys([1e4], ["k"], BEARING), [("drift", 1)], variables={"k": 1})
    grounds, runs = np.array([1, 200, 1, 1])[:, None] * shaking(), Runs()
    found = runs.over(
        lambda batch, rows: system.peaks(batch, Drive(grounds[None, rows], DT)),
        {"k": np.array([1, 1, 1e20, 1])},
        4,
        np.inf,
    )
    assert np.isfinite(found[:, 0]).tolist() == [True, False, False, True]
    assert runs.impossible == 2
    assert any("diverged" in fault for fault in runs.faults)
    assert any("substeps" in fault for fault in runs.faults)


def test_the_gram_matrix_of_a_stepped_system_is_that_of_the_linear_kernel():
    drive, wanted = Drive(shaking()[None, None], DT), [("acceleration", 1), ("drift", 2)]
    measured = np.random.default_rng(2).standard_normal((2, drive.steps)) * [[1], [0.01]]
    exact, stepped = (
        system_of(
            storeys([1e4] * 2, [2e6] * 2, *extra, damping=0.05), wanted, Excitation.of_ground(drive)
        ).residual_gram(Batch({}, 1), measured, 3, False)
        for extra in ([], [IDLE])
    )
    assert stepped == pytest.approx(exact, rel=2e-3)


def test_a_yielding_structure_has_no_oscillator_bank():
    with pytest.raises(InputError, match="linear structure"):
        system_of(storeys([1e4], [5e5], BRACE), [("drift", 1)]).bank(Batch({}, 1))


@needs_shared
def test_the_isolated_building_under_el_centro():
    result = tremora.run(tremora.load_study(SHARED / "studies/isolated.yaml"))["history"]
    assert [each.peak for each in result.responses.values()] == pytest.approx([0.11274, 0.00398, 0.00275], rel=0.005)
    assert np.abs(result.loops["device 1 (rubber bearing)"].deformation).max() == result.responses["bearing"].peak
