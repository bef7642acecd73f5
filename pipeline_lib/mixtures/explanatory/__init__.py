"""Mixtures whose shares depend on covariates (Flachaire and Nuñez, 2007)."""
