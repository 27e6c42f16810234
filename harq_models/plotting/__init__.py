"""Every figure, and its style."""
