"""From the steps of a run to findings."""
