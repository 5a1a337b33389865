"""Who is served together, and when: clustering, per-beam queues and policies."""
