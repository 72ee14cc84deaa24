"""Starts the processes of the service. Only this package knows that the dashboard and the worker exist."""
