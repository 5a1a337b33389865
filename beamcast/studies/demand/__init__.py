"""The study of uneven demand."""
