"""The study of 3GPP's cases."""
