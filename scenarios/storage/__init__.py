"""Traces on disk: the format, its reader and its writers."""
