"""Read and change the element tables of a pandapower net."""
