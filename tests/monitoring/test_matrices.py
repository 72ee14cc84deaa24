import hashlib

import numpy as np
import pytest
from scipy import io, signal, sparse

import tremora
from tests.monitoring.plane_frame import exact_modes, frame_study, saved
from tests.monitoring.studies import building, lognormal, parsed, record_of, results
from tremora import InputError
from tremora.dynamics.response import Drive
from tremora.model.excitation import Excitation
from tremora.model.system import System
from tremora.quantities import Batch
from tremora.records import SourceFile
from tremora.structures.matrices_files import chosen_matrix, read_matrices

STIFFNESS = np.array([[2e3, -1e3, 0], [-1e3, 2e3, -1e3], [0, -1e3, 1e3]])
SPARSE = sparse.csc_array(STIFFNESS)
MARKET = b"%%MatrixMarket matrix coordinate real symmetric\n3 3 5\n1 1 2e3\n2 1 -1e3\n2 2 2e3\n3 2 -1e3\n3 3 1D3\n"


def small_study(stiffness=MARKET, mass=None, **options):
    structure = {
        "kind": "matrices",
        "stiffness": [{"matrix": {"id": "k"}, "scale": "k"}],
        "mass": [{"matrix": {"id": "m"}}],
        "influence": [1],
        "dofs": {1: 1, 2: 2, 3: 3},
        "damping": {"kind": "modal", "ratio": 0.02},
    }
    files = {"k": stiffness, "m": saved(np.save, np.ones(3) if mass is None else mass)}
    return {"parameters": {"k": lognormal()}, "structure": structure | options}, files


@pytest.mark.parametrize(
    "content",
    [
        MARKET,
        MARKET.decode().replace("\n", "\r\n").encode("utf-16"),
        saved(io.mmwrite, SPARSE, symmetry="general"),
        saved(io.mmwrite, STIFFNESS),
        saved(io.mmwrite, STIFFNESS, symmetry="general"),
        saved(np.save, STIFFNESS),
        saved(np.savez, K=STIFFNESS),
        *(saved(sparse.save_npz, SPARSE.asformat(layout)) for layout in ("csc", "csr", "coo")),
        saved(io.savemat, {"K": STIFFNESS}),
        saved(io.savemat, {"K": SPARSE}),
        saved(io.savemat, {"K": SPARSE, "note": "text"}, do_compression=True),
    ],
    ids=range(13),
)
def test_every_format_gives_the_matrix_and_survives_damage(content):
    def read(content):
        return chosen_matrix(read_matrices(SourceFile("k", bytes(content))), None).toarray()

    assert read(content) == pytest.approx(STIFFNESS)
    with pytest.raises(InputError):
        read(content[: len(content) * 2 // 3])
    rng, refused = np.random.default_rng(0), 0
    for _ in range(40):
        damaged = bytearray(content)
        damaged[rng.integers(len(content))] = rng.integers(256)
        try:
            assert np.isfinite(read(damaged)).all()
        except InputError:
            refused += 1
    assert refused


def test_matrices_of_a_shear_building_give_its_failure_probability():
    rest = {
        "responses": {"top": {"quantity": "displacement", "at": {3: 1, 2: -1}}},
        "hazard": {"kind": "white_noise", "spectral_density": 0.002, "duration": 10},
        "limits": {"top": {"responses": ["top"], "threshold": 0.006}},
        "analyses": {
            "r": {
                "kind": "reliability",
                "states": ["nominal"],
                "method": {"kind": "rice"},
                "add_devices": [{"kind": "tmd", "at": 3, "mass": 0.05, "frequency_hz": 2.2, "damping_ratio": 0.1}],
            }
        },
    }
    document, files = small_study()
    own = results(document | rest, files)["r"].limits["top"]["nominal"].pf
    known = results(building([1] * 3, [1e3] * 3) | rest)["r"].limits["top"]["nominal"].pf
    assert 1e-12 < known < 0.5
    assert own == pytest.approx(known, rel=1e-6)


def test_a_reduced_model_follows_the_full_one_in_time():
    document, files, (parts, mass, rows) = frame_study(10, 8, 2)
    document["responses"]["roof"] = {"quantity": "acceleration", "at": "f1"}
    study, scales = parsed(document, files), [0.65, 1.3]
    batch = Batch({"k0": np.array([0.65]), "k1": np.array([1.3])}, 1)
    frequencies, shapes = exact_modes(parts, mass, scales, 40)
    assert System(study).frequencies_hz(batch)[0] == pytest.approx(frequencies[:10], rel=1e-3)
    times = 0.01 * np.arange(600)
    ground, exact = np.sin(9 * times) * np.sin(times), np.zeros((2, 600))
    exact[1] = ground
    for rate, shape in zip(2 * np.pi * frequencies, shapes.T, strict=True):
        share, poles = -shape[rows[1]] * (shape @ (mass * np.tile([1, 0, 0], 80))), [1, 0.04 * rate, rate**2]
        exact += [signal.lsim((top, poles), share * ground, times)[1] for top in ([1], [1, 0, 0])]
    shaking = Excitation.of_ground(Drive(ground[None, None], 0.01))
    found = System(study, [study.response("f1"), study.response("roof")], shaking).histories(batch)[0]
    assert (np.abs(found - exact).max(axis=1) < 0.01 * np.abs(exact).max(axis=1)).all()
    document["parameters"] = {f"k{i}": lognormal() | {"nominal": scale} for i, scale in enumerate(scales)}
    sensors = {"ground": "r.c1", "measured": {"roof": "r.c2"}, "error": {"std": 0.01}, "state": "nominal"}
    document |= {"records": {"r": {}}, "analyses": {"e": {"kind": "reconstruct", **sensors}}}
    reconstructed = results(document, files, r=record_of([ground, exact[1]], 0.01))["e"]
    assert reconstructed.responses["f1"].peak.mean == pytest.approx(np.abs(exact[0]).max(), rel=0.01)
    far = Batch({"k0": np.array([0.01]), "k1": np.array([1.0])}, 1)
    assert System(study).frequencies_hz(far)[0] == pytest.approx(exact_modes(parts, mass, [0.01, 1], 10)[0], rel=1e-3)
    assert not far.faults


def test_a_model_of_five_thousand_degrees_of_freedom_updates():
    document, files, (parts, mass, rows) = frame_study(56, 30, 3, modes=6)
    frequencies, shapes = exact_modes(parts, mass, [0.75, 1.1, 0.9], 3)
    modes = [
        {"frequency_hz": frequency, "shape": dict(zip(document["responses"], shape[rows], strict=True))}
        for frequency, shape in zip(frequencies, shapes.T, strict=True)
    ]
    update = {"kind": "update", "data": [{"kind": "modal", "modes": modes}], "sampler": {"samples": 200}}
    result = results(document | {"analyses": {"u": update}}, files)["u"]
    assert len(mass) > 5000
    assert [each.median for each in result.parameters.values()] == pytest.approx([0.75, 1.1, 0.9], rel=0.01)
    assert [finding.level for finding in result.verdict.findings if finding.code == "reduction-error"] == ["sound"]


def test_a_local_study_opens_its_files_and_hashes_them(tmp_path):
    document, files = small_study()
    for key, name in (("stiffness", "k"), ("mass", "m")):
        (tmp_path / name).write_bytes(files[name])
        document["structure"][key][0]["matrix"] = {"file": name}
    hashes = tremora.parse_study(document, tmp_path).file_hashes()
    assert hashes["structure.stiffness[0].matrix"] == hashlib.sha256(MARKET).hexdigest()
    with pytest.raises(InputError, match="the service opens no paths"):
        tremora.parse_study(document, None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stiffness": saved(np.save, STIFFNESS - np.diag([1e3, 0, 0]))}, "stiffness: the stiffness is singular"),
        ({"stiffness": saved(np.save, STIFFNESS - np.diag([1.5e3, 0, 0]))}, "not positive definite"),
        ({"stiffness": saved(np.save, np.diag([1.0, 0, 1]))}, "degree of freedom 2 has no stiffness"),
        ({"stiffness": saved(np.save, np.triu(STIFFNESS))}, "not symmetric"),
        ({"stiffness": saved(np.save, STIFFNESS[:2])}, "2 × 3, and should be square"),
        ({"stiffness": saved(np.save, STIFFNESS * np.nan)}, "not a finite number"),
        ({"stiffness": saved(np.savez, K=STIFFNESS, M=STIFFNESS)}, "give `variable`: K, M"),
        ({"stiffness": MARKET.replace(b"2 1 -1e3", b"1 2 -1e3")}, "has both"),
        ({"stiffness": MARKET.replace(b"1 1 2e3", b"0 0 2e3")}, "line 3: rows count from 1"),
        ({"stiffness": b"1,2\n3,4"}, "not a Matrix Market"),
        ({"mass": np.eye(4)}, r"mass\[0\]: this matrix is 4 × 4, but the first stiffness is 3 × 3"),
        ({"mass": np.array([1.0, -1, 1])}, "negative mass"),
        ({"dofs": {"top": 4}}, "dofs.top: the matrices have 3 rows"),
        ({"influence": [1, 0]}, "does not fit 3 rows"),
        ({"influence": [0]}, "moves no mass"),
        ({"modes": 4}, "only 3 degrees of freedom have mass"),
        ({"damping": {"kind": "modal", "ratio": [0.02, 0.03]}}, "2 ratios for 3 modes"),
    ],
)
def test_bad_matrices_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        tremora.check(parsed(*small_study(**changes)))
