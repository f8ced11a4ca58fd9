"""What the calendar does to a series, found without any column from the user."""

from trainers.preprocessing.effects.calendar.candidates import calendar_drivers

__all__ = ["calendar_drivers"]
