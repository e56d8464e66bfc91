"""Cases to other finite element codes."""
