"""Scenario files, and the base of every part in them."""
