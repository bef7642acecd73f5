"""From tables to figures, the HTML report and files for a manuscript."""
