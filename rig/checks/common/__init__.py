"""What several checks share, and the longer analyses: signals to play, and functions over captures."""
