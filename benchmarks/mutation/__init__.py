"""Plants faults in an export, and measures how many `verify` and the self-test catch."""
