"""Long checks that print the tables of docs/validation.md. `make validate` runs them all."""
