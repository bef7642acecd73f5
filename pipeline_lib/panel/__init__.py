"""Panel mixtures and income stability (Longford and Pittau, 2003)."""
