"""The chain of transforms around every model."""
