"""The kind `orf`: the online random forest of Xiao et al. (2018)."""
