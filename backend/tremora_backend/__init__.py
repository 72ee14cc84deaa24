"""The REST API, its store, and the `tremora` command."""
