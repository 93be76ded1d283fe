"""Judging a model: scores, ROC curves, evaluation and thresholds."""
