"""The MILP of one planning window."""
