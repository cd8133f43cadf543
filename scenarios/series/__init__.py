"""Time series: how they are written, read and resampled."""
