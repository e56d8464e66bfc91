"""Turns shapes and toolpaths into one kind of mesh: cells with a birth. Knows no mechanics."""
