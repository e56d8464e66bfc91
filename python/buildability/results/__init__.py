"""What a run finds, and how it is stored and read back."""
