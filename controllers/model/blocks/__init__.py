"""One MILP block for each device, market and network. Every module here is imported with the planner."""
