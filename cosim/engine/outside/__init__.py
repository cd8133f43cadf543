"""Mosaik simulators and FMUs of other origin, whether they are a device, a controller or the source of a series."""
