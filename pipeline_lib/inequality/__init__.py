"""Inequality, polarisation and poverty indices of a weighted sample."""
