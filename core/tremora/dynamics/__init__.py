"""Compiled kernels, modes and covariances. Arrays in, arrays out, with the batch on the first axis."""
