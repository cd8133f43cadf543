"""The data that forecasts are made from."""
