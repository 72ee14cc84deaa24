"""Schemathesis makes requests from our own OpenAPI document. None may end in a 5xx, or differ from the document."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.service import clean_environment
from tests.support.service_studies import oscillator, shaking
from tremora.records import SourceFile

pytestmark = pytest.mark.service


def test_no_request_ends_in_a_server_error(service, client, tmp_path):
    structure = client.create_structure("Generated").id
    record = client.upload_record(shaking(steps=200), structure_id=structure).id
    study = client.create_study(oscillator(record), structure_id=structure).id
    job = client.wait(client.start_job(study, only=["updated"]).id, 120)
    ids = {"structure": structure, "record": record, "study": study, "job": job.id, "result": job.results["updated"]}
    ids["attachment"] = client.upload_attachment(SourceFile("a.txt", b"1")).id
    # With real ids, the requests get past the 404.
    known = "".join(f'"path.{name}_id" = "{value}"\n' for name, value in ids.items())
    (tmp_path / "schemathesis.toml").write_text(f"[parameters]\n{known}")
    command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"{service.url}/api/openapi.json"]
    command += ["--url", f"{service.url}/api", "--checks", "not_a_server_error,response_schema_conformance"]
    command += ["--phases", "fuzzing", "--max-examples", "8", "--seed", "1", "--no-shrink", "--no-color"]
    command += ["--suppress-health-check", "all", "--request-timeout", "60", "--generation-database", "none"]
    # The stream of all events never ends, and deletions would take the real ids away.
    command += ["--exclude-operation-id", "stream_events", "--exclude-method", "DELETE"]
    environment = clean_environment({"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"})
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=500)
    assert ended.returncode == 0, ended.stdout[-6000:] + ended.stderr[-2000:]
