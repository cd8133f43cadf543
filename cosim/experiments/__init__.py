"""Many runs: comparisons, sweeps and their key performance indicators."""
