"""The kind `nbem`: a mixture of naive Bayes submodels."""
