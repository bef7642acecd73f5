"""Redistribution of rounded incomes, trimming and normalisation."""
