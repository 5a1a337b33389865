"""What happens in time: the SimPy process, precoding, ACM, traffic, framing and the trace."""
