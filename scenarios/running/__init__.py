"""Running a system: to the end, a slot at a time, or only far enough to check it."""
