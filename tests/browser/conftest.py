import pytest

from tests.support.browser import chromium, dashboard_tab
from tests.support.service import running_service


@pytest.fixture(scope="session")
def dashboard_service():
    with running_service() as service:
        yield service


@pytest.fixture(scope="session")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def client(dashboard_service):
    return dashboard_service.client


@pytest.fixture
def tab(browser, dashboard_service):
    """Every test also checks that there is no console error, no outside request and no failed callback."""
    logged = len(dashboard_service.log.read_text())
    with dashboard_tab(browser, dashboard_service.url) as tab:
        yield tab
    assert "Traceback" not in dashboard_service.log.read_text()[logged:]
    assert tab.faults == []
