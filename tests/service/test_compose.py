"""The compose file is validated, and its commands are run as plain processes. No container is built here."""

import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.support.service import clean_environment, free_port, stop, until
from tests.support.service_office import Valkey, Worker
from tests.support.service_studies import MARGIN
from tremora.client import Client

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


@pytest.mark.service
def test_its_commands_make_a_working_service(tmp_path, postgres):
    text = (ROOT / "docker-compose.yml").read_text()
    services = yaml.safe_load(re.sub(r"\$\{(\w+):\?[^}]*}", lambda found: SECRETS[found[1]], text))["services"]
    broker, port = Valkey(tmp_path, *services["broker"]["command"][1:]), free_port()
    # In place of the containers' network.
    settings = services["web"]["environment"] | {"TREMORA_DATABASE_URL": postgres.new_database()}
    settings["TREMORA_BROKER_URL"] = settings["TREMORA_BROKER_URL"].replace("broker:6379", f"127.0.0.1:{broker.port}")
    settings |= {"TREMORA_PORT": str(port), "TREMORA_REQUIRE_LOGIN": "true"}

    def installed(command):
        return [str(Path(sys.executable).with_name(command[0])), *command[1:]]

    def run(command):
        return subprocess.run(installed(command), env=clean_environment(settings), capture_output=True, text=True)

    with ExitStack() as stack:
        broker.start()
        stack.callback(broker.kill)
        token = run(["tremora", "token", "create", "first"]).stdout
        assert run(services["worker"]["healthcheck"]["test"][1:]).returncode == 1
        for name in ("web", "worker"):
            stack.callback(stop, Worker(tmp_path / name, settings, installed(services[name]["command"])).process)
        client = Client(f"http://127.0.0.1:{port}", token)
        until(lambda: client.health().workers, "the service and its worker")
        assert client.wait(client.start_job(client.create_study(MARGIN).id).id, 120).status == "succeeded"
        for name in ("web", "worker"):
            assert run(services[name]["healthcheck"]["test"][1:]).stdout == "healthy\n"
