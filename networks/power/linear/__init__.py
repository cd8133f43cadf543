"""Linear models of the power flow, for planning."""
