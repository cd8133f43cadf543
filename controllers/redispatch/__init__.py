"""Network limits as cuts, learned from the networks' verdicts."""
