"""Traffic: its sources, the terminals' queues, and the filling of frames."""
