"""`beamcast study handover`: ten minutes of uneven demand under a constellation."""
