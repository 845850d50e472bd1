"""Measuring code: pure functions over arrays, which know no bench."""
