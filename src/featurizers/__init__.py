"""Named features of a panel: its shape, series statistics and landmarks."""
