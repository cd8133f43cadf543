"""The taps, and the pandapower controllers that are saved in a net."""
