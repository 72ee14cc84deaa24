import pytest

from tests.support.service import children, gone, running_service, until
from tests.support.service_servers import running_postgres
from tremora_backend.config import Config
from tremora_backend.store.database import Database, database_url


@pytest.fixture(scope="session")
def service():
    """A laptop's service, which all tests share that only use it."""
    with running_service(env={"TREMORA_THREADS": "1", "TREMORA_TURN_SECONDS": "600"}) as running:
        yield running
        assert "Traceback" not in running.log.read_text()
        started = children(running)
    until(lambda: gone(started), "the worker to stop with the service", 5)


@pytest.fixture
def client(service):
    return service.client


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.service)])
def empty_database(request, tmp_path):
    """Without tables."""
    if request.param == "sqlite":
        url = f"sqlite:///{tmp_path / 'store.db'}"
    else:
        url = request.getfixturevalue("postgres").new_database()
    database = Database(database_url(Config(database_url=url)))
    yield database
    database.engine.dispose()


@pytest.fixture
def database(empty_database):
    empty_database.migrate()
    return empty_database
