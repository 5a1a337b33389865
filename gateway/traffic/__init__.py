"""What the terminals are sent: `full_buffer`, or `packets`.

A packet is drawn in `sources`, waits in one of `blocks`, and joins `queues`, which are kept in
`pages`. `framing` orders a frame's packets, `gse` packs them, `fragments` keeps each one's pieces
together, and `delivery` takes them off their queues and tells `delay` and `packet_log`.
"""
