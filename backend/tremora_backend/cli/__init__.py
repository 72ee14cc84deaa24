"""The `tremora` command. Each command imports what it needs when it runs, so that the others start quickly."""

import sys
from typing import Annotated

import typer

import tremora
from tremora.errors import TremoraError
from tremora_backend.cli import compare, examples, inspect, run, service, timeline, view
from tremora_backend.cli.terminal import printable
from tremora_backend.errors import UnavailableError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(service.serve)
app.command()(run.run)
app.command()(compare.compare)
app.command()(inspect.inspect)
app.command()(view.view)
app.command()(examples.examples)
app.command()(timeline.timeline)
app.command()(service.worker)
app.command()(service.health)
app.command("export")(service.export_structure)
app.command("import")(service.import_structure)
app.add_typer(service.tokens, name="token")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(tremora.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Bayesian model updating and failure probabilities of structures."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A terminal that lacks β or ² should not stop a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="tremora")
    except TremoraError as error:
        for problem in error.problems:
            print(f"error: {printable(str(problem))}", file=sys.stderr)
        sys.exit(1)
    except UnavailableError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
