"""Reads the file that goes to the printer, and meshes what it deposits."""
