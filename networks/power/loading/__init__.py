"""From a scenario's keys to a pandapower net, and to the series and devices that the net brings."""
