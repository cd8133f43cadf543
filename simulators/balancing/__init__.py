"""Close each carrier's balance."""
