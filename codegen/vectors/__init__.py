"""Readings that test a runtime, and the results that it must give."""
