"""Model predictive control: deterministic, stochastic and distributionally robust."""
