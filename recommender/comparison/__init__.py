"""The models of a database, compared across its datasets."""
