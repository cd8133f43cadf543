"""Weather files as their publishers define them."""
