"""District heating on pandapipes."""
