"""Single parametric families of income distributions."""
