"""Successive linear programming: the networks' models, linearised at the plan's own operating points."""
