"""The REST API. Routes are thin: queries live in the store, and longer operations in `service.py`."""
