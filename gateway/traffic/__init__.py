"""What the terminals are sent. There are two senders: `full_buffer` and `packets`.

A packet's way leads through these files:

    sources      It is drawn.
    blocks       It waits, with the others of its span of time, until its queue is looked at.
    injection    Or a caller gives it, and later learns its fate.
    queues       It joins its terminal's queue, which is kept in `pages`, or is dropped.
    frames       The loop over a slot's frames finds that its cluster has data.
    framing      It gets a place in a frame. `gse` packs it, and `fragments` tends its pieces.
    delivery     It leaves its queue, and is counted in `delay` and `packet_log`.
"""
