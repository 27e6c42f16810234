"""Curves from a formula: the paper's, those of information theory, and a user's own."""
