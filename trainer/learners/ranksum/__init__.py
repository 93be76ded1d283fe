"""The kind `ranksum`: Wilcoxon's rank-sum test."""
