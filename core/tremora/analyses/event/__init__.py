"""What the analyses of a recorded earthquake share."""
