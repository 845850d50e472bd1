"""Captures that people export from oscilloscopes, logic analysers and sound cards, and the latency in them."""

from rig.captures.files import read_export, read_shots
from rig.captures.traces import Export, LogicTrace, Waveform

__all__ = ["Export", "LogicTrace", "Waveform", "read_export", "read_shots"]
