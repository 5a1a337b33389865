"""Building a system from a scenario, checking it, and wiring it into an engine."""
