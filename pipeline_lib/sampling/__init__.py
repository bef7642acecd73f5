"""Weighted samples, survey designs, random streams and the resampling engine."""
