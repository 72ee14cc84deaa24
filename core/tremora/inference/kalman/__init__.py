"""Kalman methods. They see matrices and series, never a building."""
