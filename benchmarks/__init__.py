"""Speed and memory targets, each a ratio within one run: `python -m benchmarks [NAME]...`."""
