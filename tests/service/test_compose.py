"""The compose file is validated. Its commands run in test_faults.py, as plain processes; no container is built."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.service import clean_environment

ROOT = Path(__file__).parents[2]
SECRETS = {"DATABASE_PASSWORD": "first", "BROKER_PASSWORD": "second"}


def test_it_is_valid_and_has_no_default_secret(tmp_path):
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    if not shutil.which(program[0]):
        pytest.skip("neither docker-compose nor docker is installed")
    for name in ("docker-compose.yml", "Dockerfile"):
        shutil.copy(ROOT / name, tmp_path)

    def check(secrets):
        environment = {key: value for key, value in clean_environment({}).items() if key not in SECRETS} | secrets
        return subprocess.run([*program, "config", "-q"], cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert (valid := check(SECRETS)).returncode == 0, valid.stderr
    for name in SECRETS:
        assert "set it in .env" in check({key: value for key, value in SECRETS.items() if key != name}).stderr
