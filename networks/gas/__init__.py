"""Gas and hydrogen networks, solved by pandapipes."""
