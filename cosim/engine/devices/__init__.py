"""Devices as mosaik simulators: ours, other people's, and FMUs."""
