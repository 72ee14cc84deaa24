"""What state is the structure in? Bayesian updating, the kinds of data that it takes, and model selection."""
