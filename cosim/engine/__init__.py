"""The mosaik world of a run, and what carries it from a checkpoint to its end."""
