"""Days, holidays and other dates. They know nothing of models."""
