"""The engine's results to the bit, but sooner: slots are precoded in batches, on other threads.

That takes deciding slots before earlier ones have been sent. So it is used only where no result
can change a decision. Nothing in the slot's own path depends on this package.
"""
