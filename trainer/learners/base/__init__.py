"""What the methods share: their interface, options, settings and the rounding of tables."""
