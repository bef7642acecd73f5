"""What every analysis is given, and what it gives back."""
