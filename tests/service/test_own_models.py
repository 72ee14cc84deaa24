import json

import numpy as np
import pytest

from tests.monitoring.plane_frame import saved
from tests.monitoring.studies import lognormal
from tremora.records import SourceFile


@pytest.mark.service
def test_matrices_and_a_table_of_runs_go_through_the_api(client):
    def upload(content):
        return {"id": client.upload_attachment(SourceFile("upload", content)).id}

    def run(**document):
        study = client.create_study(json.dumps({"parameters": {"k": lognormal()}, **document}))
        job = client.wait(client.start_job(study.id).id, timeout=300)
        return {each.analysis: each.id for each in client.results(job_id=job.id).items}

    one = [{"matrix": upload(saved(np.save, np.ones((1, 1))))}]
    structure = {"kind": "matrices", "stiffness": [one[0] | {"scale": "100 * k"}], "mass": one, "influence": [1]}
    found = run(
        structure=structure | {"dofs": {"top": 1}, "damping": {"kind": "none"}},
        analyses={
            "before": {"kind": "correlate", "test": {"modes": [{"frequency_hz": 1.5}]}},
            "runs": {"kind": "plan", "inputs": ["k"], "runs": 12},
        },
    )
    assert client.result_data(found["before"]).pairs[0].model_hz == pytest.approx(10 / (2 * np.pi))
    heading, *rows = client.export_result(found["runs"], "plan").decode().splitlines()
    filled = "\n".join([f"{heading},f", *(f"{row},{5 * float(row) ** 0.5}" for row in rows)])
    source = {"kind": "table", "table": upload(filled.encode()), "outputs": ["f"]}
    test = {"measured": {"f": {"std": 0.01, "discrepancy": 0}}, "tests": [{"f": 4.5}], "sampler": {"samples": 300}}
    found = run(
        analyses={
            "fit": {"kind": "surrogate", "inputs": ["k"], "source": source},
            "updated": {"kind": "modular_bayes", "surrogate": "fit", **test},
        }
    )
    assert client.result_data(found["updated"]).parameters["k"].mean == pytest.approx(0.81, abs=0.002)
    assert "uncertainty" in client.result_figures(found["updated"])
