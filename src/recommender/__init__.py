"""whichcast: which forecasting model to use, what it will score and cost, and why."""
