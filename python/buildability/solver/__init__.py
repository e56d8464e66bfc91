"""The timeline of a print, the loop that follows it, and the control of its error."""
