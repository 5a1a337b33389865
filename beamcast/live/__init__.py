"""Real programs through the emulated gateway: `beamcast live`.

Two processes share the work, so that a pause of the gateway's holds up no packet. The *relay* keeps
the packets and the wall clock. The gateway learns only their sizes and times, and says when each
is due. A *side* is the server or one live terminal, and has a network namespace of its own.

    plan         Holds what the user asked for.
    session      Sets the run up, finds its `terminals`, and gives it a `rehearsal`.
    supervisor   Runs it, and decides when it ends.
    host         Checks that this machine can do it.
    sandbox      Starts the relay in new namespaces, and says how to enter them.
    commands     Runs the user's server and clients there.
    pacing       Sends each frame once the wall clock has reached it.
    meter        Shows and records rate, delay and lag.
    messages     What the two processes tell each other.

The relay's process imports no NumPy:

    relay        Its loop.
    devices      Each side's namespace and TUN device, with its `addresses`.
    lines        The packets that are on their way.

`saturation` and `mahimahi` run offline, on any system.
"""
