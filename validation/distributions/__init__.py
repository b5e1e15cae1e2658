"""The engines against each other, and against distributions that are known exactly."""
