"""The study that sets our figures beside those of others, and beside a waveform."""
