"""When was a series not itself? Such steps become gaps, which every model can take."""
