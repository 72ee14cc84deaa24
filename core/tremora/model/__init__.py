"""What is known about a structure before any analysis: its uncertain parameters, its parts, and its limits."""
