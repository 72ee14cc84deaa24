"""The commands that start the service, or work on its store."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tremora_backend.cli.terminal import print_table, printable, writing

if TYPE_CHECKING:
    from tremora_backend.store.database import Database

DataDir = Annotated[Path | None, typer.Option(metavar="DIR", help="Where the embedded database is kept.")]
StructureName = Annotated[str, typer.Argument(metavar="STRUCTURE", help="Its name or id.")]
TokenName = Annotated[str, typer.Argument(metavar="NAME", help="Whose token it is.")]

tokens = typer.Typer(no_args_is_help=True, help="Create, list and revoke access tokens.")


def serve(
    port: Annotated[int | None, typer.Option(min=1, max=65535, metavar="N", help="8050 by default.")] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="127.0.0.1 by default. Others need a token.")
    ] = None,
    data_dir: DataDir = None,
    demo: Annotated[bool, typer.Option("--demo", help="Store the examples, ready to run.")] = False,
    workers: Annotated[int, typer.Option(min=0, max=64, metavar="N", help="How many to start here.")] = 1,
) -> None:
    """Start the dashboard, the API and a worker."""
    from tremora_backend.config import load_config
    from tremora_backend.launch.serving import serve

    serve(load_config(port=port, host=host, data_dir=data_dir), workers, demo)


def worker() -> None:
    """Start one more worker for a shared database and broker."""
    from tremora_backend.config import load_config
    from tremora_backend.launch.working import work

    work(load_config())


def health(part: Annotated[Literal["web", "worker"], typer.Argument(help="What to check.")]) -> None:
    """Exit with 0 if the web service, or a worker, on this machine is fit."""
    from tremora_backend.config import load_config
    from tremora_backend.launch.health import check_web, check_worker

    (check_web if part == "web" else check_worker)(load_config())
    print("healthy")


def export_structure(
    structure: StructureName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip archive to write.")],
    data_dir: DataDir = None,
) -> None:
    """Write a structure with its records, studies and results to an archive."""
    from tremora_backend.store import archives

    database = open_store(data_dir)
    with writing(file):
        print(f"Exported {printable(archives.export_structure(database, structure, file))}")


def import_structure(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An archive from `tremora export`.")],
    data_dir: DataDir = None,
) -> None:
    """Add an exported structure to this store."""
    from tremora_backend.store import archives

    database = open_store(data_dir)
    print(f"Imported {printable(archives.import_structure(database, file))}")


@tokens.command("create")
def create_token(
    name: TokenName,
    role: Annotated[Literal["viewer", "engineer"], typer.Option(help="A viewer can change nothing.")] = "engineer",
    data_dir: DataDir = None,
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from tremora_backend.store import tokens

    with open_store(data_dir).writing() as session:
        secret = tokens.create(session, name, role)
    print(secret)


@tokens.command("list")
def list_tokens(data_dir: DataDir = None) -> None:
    """List the tokens that are valid."""
    from tremora_backend.store import tokens

    with open_store(data_dir).reading() as session:
        rows = [[each.name, each.role, f"{each.created_at:%Y-%m-%d}"] for each in tokens.listed(session)]
    print_table(["Name", "Role", "Created"], rows)


@tokens.command("revoke")
def revoke_token(name: TokenName, data_dir: DataDir = None) -> None:
    """Make a token useless from now on."""
    from tremora_backend.store import tokens

    with open_store(data_dir).writing() as session:
        tokens.revoke(session, name)


def open_store(data_dir: Path | None) -> "Database":
    from tremora_backend.config import load_config
    from tremora_backend.store.database import open_database

    return open_database(load_config(data_dir=data_dir))
