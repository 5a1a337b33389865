"""The study of the paper's findings."""
