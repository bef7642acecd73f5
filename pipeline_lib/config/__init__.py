"""The study's configuration file."""
