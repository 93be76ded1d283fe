"""The kind `auto`: a choice among designs, validated inside the training period."""
