"""From a Pyomo model to arrays, and from arrays to a solution."""
