"""Runs that make a model: training, cross-validation, comparison, import and ageing."""
