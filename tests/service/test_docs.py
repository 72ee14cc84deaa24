"""The examples in the pages about the API and the command line run, and the table of settings is whole."""

import re
import shlex
import subprocess

import pytest

from tests.support.command import call
from tests.support.manual import DOCS, code_blocks
from tests.support.service import clean_environment
from tremora_backend.config import Config


def examples(page, language):
    return "\n".join(code_blocks(page, language))


def shell(script):
    environment = clean_environment({"no_proxy": "127.0.0.1"})
    ended = subprocess.run(["bash", "-e", "-c", script], env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


@pytest.mark.service
def test_the_examples_run(service, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = [shlex.split(line) for line in examples("command-line.md", "sh").splitlines() if line]
    ends = [call({}, *arguments) for program, *arguments in lines if program == "tremora"]
    assert [ended.status for ended in ends] == [0] * len(lines), ends
    assert any("The data pin down 2 of 2" in ended.out for ended in ends)
    assert (tmp_path / "roof.at2").exists()
    monkeypatch.chdir(tmp_path / "frame")
    python, curl = (examples("api.md", each).replace("http://127.0.0.1:8050", service.url) for each in ("python", "sh"))
    assert "The data pin down 2 of 2" in shell(curl)
    exec(python, {})
    assert "2024-05-17 09:30:00+00:00 [3.1" in capsys.readouterr().out


def test_every_setting_is_in_the_table():
    listed = set(re.findall(r"^\| `TREMORA_(\w+)`", (DOCS / "deployment.md").read_text(), re.MULTILINE))
    assert listed == {name.upper() for name in Config.model_fields} | {"THREADS", "CACHE_DIR"}
