"""A run's output folder: written step by step, and read back."""
