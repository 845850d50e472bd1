"""Emulators of the DACs and probes. They keep the quirks of the real ones, and say that they are emulators."""
