def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="Run the long studies too, as `make validate` does.")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
