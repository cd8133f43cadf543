"""From a file, a name or Python objects to a study and its controller."""
