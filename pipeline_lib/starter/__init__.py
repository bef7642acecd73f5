"""A first config for a user to edit."""
