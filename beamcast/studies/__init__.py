"""The built-in studies: run their grids, draw their figures, and write their tables."""
