"""Calibration, element tests, sweeps, scatter and limit searches."""
