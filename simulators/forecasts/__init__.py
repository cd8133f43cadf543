"""What controllers are told of the future."""
