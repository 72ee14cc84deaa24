"""What should be done? Sweeps and optimisation of the variables."""
