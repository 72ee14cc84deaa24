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


@pytest.fixture(scope="session")
def shared_tab(browser, dashboard_service):
    with dashboard_tab(browser, dashboard_service.url) as tab:
        yield tab


@pytest.fixture
def tab(request, shared_tab, dashboard_service):
    """Every test also checks that there is no console error, no outside request and no failed callback."""
    logged, failed = len(dashboard_service.log.read_text()), request.session.testsfailed
    shared_tab.faults.clear()
    yield shared_tab
    if request.session.testsfailed > failed:
        shared_tab.page.goto("about:blank")
    assert "Traceback" not in dashboard_service.log.read_text()[logged:]
    assert shared_tab.faults == []
