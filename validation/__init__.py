"""Reproduces the paper and other published prints. `make validate` runs it."""
