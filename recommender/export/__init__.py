"""A folder that forecasts by itself: the data, a script and its requirements."""
