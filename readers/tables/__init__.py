"""Many drives in rows, read with Polars."""
