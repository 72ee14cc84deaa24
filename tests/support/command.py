"""The `tremora` command through its own entry point, without the wait for a new process."""

import io
import os
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest import mock

import pytest

from tests.support.service import clean_environment
from tremora_backend.cli import main


@dataclass
class Ended:
    status: int
    out: str
    err: str


def call(settings: Mapping[str, str], *arguments: str) -> Ended:
    with (
        mock.patch.dict(os.environ, clean_environment(settings), clear=True),
        mock.patch("sys.argv", ["tremora", *arguments]),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ended(ended.value.code, out.getvalue(), err.getvalue())
