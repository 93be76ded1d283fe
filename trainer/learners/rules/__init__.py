"""The kind `rules`: maximum likelihood rule ensembles."""
