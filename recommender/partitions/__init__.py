"""Forecasting a panel that no process holds: a sample makes the plan, and each part follows it."""
