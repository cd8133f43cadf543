"""Electricity networks, solved by pandapower."""
