"""Results and studies to files, plots and a page."""
