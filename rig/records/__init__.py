"""The record of a run: what it holds, how it is judged, and how it is kept on disk."""
