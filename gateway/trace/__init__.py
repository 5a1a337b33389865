"""The trace: its tables, how a run records them, and how they are stored and read."""
