"""Runs the solver on a case, and turns its steps into a verdict."""
