"""The study of policies and precoders."""
