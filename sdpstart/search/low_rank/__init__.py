"""X as R R' with few columns, which needs nothing but products with the sparse data."""
