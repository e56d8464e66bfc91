"""Activation, co-rotation, equilibrium and stability. Knows no shape, writes no file."""
