"""Devices that run outside the plant's own simulator."""
