"""Trainers that run a user's model from another library as it is."""
