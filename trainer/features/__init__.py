"""Features: their names, bins and selection, and the C runtime that computes them in bulk."""
