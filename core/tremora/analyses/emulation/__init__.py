"""A model that Tremora knows only through its runs."""
