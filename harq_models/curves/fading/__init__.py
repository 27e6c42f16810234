"""Curves of a channel that has several states: mixtures, outages and spreads of SNR."""
