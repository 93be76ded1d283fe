"""The kinds `tree`, `forest` and `boost`, and trees that were fitted elsewhere."""
