"""The AC power flow of one switching state."""
