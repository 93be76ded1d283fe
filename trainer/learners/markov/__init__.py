"""The kinds `hmm` and `hsmm`: hidden Markov and semi-Markov models."""
