"""Additive tables that are fitted to rank whole drives."""
