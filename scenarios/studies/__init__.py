"""The grids of the built-in studies, and the judging of what they find."""
