"""Real TCP through the gateway: Cubic against BBR."""
