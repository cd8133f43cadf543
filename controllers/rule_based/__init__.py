"""The rule-based baseline."""
