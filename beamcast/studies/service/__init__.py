"""The study of a usable link."""
