"""A study on disk: its jobs, its stored results and their verification."""
