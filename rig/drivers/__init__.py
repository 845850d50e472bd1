"""Drivers for real instruments and for the board."""
