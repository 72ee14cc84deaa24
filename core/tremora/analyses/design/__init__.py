"""What sweeps, optimisations and fragility curves share."""
