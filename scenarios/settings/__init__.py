"""The sections for controller, forecast, events and outside code."""
