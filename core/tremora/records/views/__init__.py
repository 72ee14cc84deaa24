"""Ways of looking at channels. Each function returns a small model that goes to JSON, and to a figure, as it is."""
