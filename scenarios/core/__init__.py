"""Errors, text, numbers and time. Nothing here knows of a scenario."""
