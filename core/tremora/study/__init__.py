"""The study file: reading it, checking it and running it."""
