"""One module an analysis: its options, how it runs on a cell, and its tables."""
