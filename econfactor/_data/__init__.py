"""Panels, their calendars, formulas, readers and files."""
