"""The daily pipeline's steps, with no Dagster in them."""
