"""From survey files to one typed table a cell."""
