"""Proving that the rig catches bad firmware, by seeding defects in copies of it."""
