"""The health check of live drives and saved reports. It loads neither Polars nor NumPy."""
