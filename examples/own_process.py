"""Add SimPy processes to the gateway: one starts a storm, and one watches the throughput."""

import beamcast


def storm(gateway):
    """8 dB of rain on everybody from 30 ms to 60 ms. The clock counts frames."""
    yield gateway.env.timeout(round(0.03 / gateway.frame_s))
    gateway.impose_fade(8)
    yield gateway.env.timeout(round(0.03 / gateway.frame_s))
    gateway.impose_fade(0)


def monitor(gateway):
    """Print the system's throughput every 7 superframes."""
    frames, before = 63, 0
    while True:
        yield gateway.env.timeout(frames)
        bits = gateway.delivered_bits.sum()
        rate_bps = (bits - before) / (frames * gateway.frame_s)
        print(f"{1e3 * gateway.time_s:5.1f} ms  {rate_bps / 1e9:5.2f} Gbit/s")
        before = bits


if __name__ == "__main__":
    beamcast.run(beamcast.load("small", {"run.seconds": 0.1}), processes=[storm, monitor])
