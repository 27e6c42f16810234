"""Curves from measurements: over length, or over length and SNR."""
