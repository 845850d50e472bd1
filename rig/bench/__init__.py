"""What every bench has in common: its interfaces, and playing a signal through them."""
