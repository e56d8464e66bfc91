"""Integrates a law over arrays of points, through MGIS or natively. Knows numpy, not dolfinx."""
