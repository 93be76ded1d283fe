"""The daily job of `prefail learn`: an online random forest and its checkpoint."""
