"""The kind `md`: Mahalanobis distance from good drives, then a test on the anomalies."""
