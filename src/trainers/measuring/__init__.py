"""Measured runs: what a model scores and costs on a task, in workers that can be killed."""
