"""Which terminal a packet's destination address belongs to."""

import ipaddress
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from beamcast.base.arrays import Ints
from beamcast.base.errors import BeamcastError
from beamcast.scenarios.events import log
from beamcast.scenarios.readers.headers import ADDRESS, BYTES, DESTINATION
from beamcast.scenarios.readers.labels import Labels
from beamcast.scenarios.readers.table import Table

NOBODY = -1
Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def terminals_addressed(table: Table, terminals: Labels, beam: Ints, rule: str) -> Ints:
    """Each row's terminal, or NOBODY. `beam` is each terminal's, and `rule` is the setting's."""
    codes, labels = table.codes(DESTINATION)
    if rule == "name":
        owners = _by_name(labels, terminals)
        why = "no terminal has their destination as its name or address"
    else:
        owners = _in_turn(labels, beam)
        why = "their destination is not the IP address of one host"
    counts = np.bincount(codes, minlength=len(labels)) * (owners == NOBODY)
    busiest = [
        labels[code] or "(none)" for code in np.argsort(-counts, stable=True) if counts[code]
    ]
    examples = f"{why}, such as {', '.join(busiest[:3])}"
    if (owners == NOBODY).all():
        cure = "Give the packets' addresses, with Wireshark's name resolution off."
        if rule == "name":
            cure = (
                "Name the terminals by these addresses, give terminals.file a column `address`, or "
                "set traffic.destinations = 'in-turn'."
            )
        raise BeamcastError(f"{table.source}: all packets would be skipped: {examples}. {cure}")
    if counts.any():
        size = np.nan_to_num(table.numbers(BYTES, -np.inf, np.inf, optional=True))
        log.warning(
            f"{table.source}: {counts.sum():,} of {len(codes):,} packets are skipped: {examples}. "
            f"They hold {size[owners[codes] == NOBODY].sum():,.0f} of {size.sum():,.0f} bytes"
        )
    return owners[codes]


def _address(label: str) -> Address | None:
    try:
        return ipaddress.ip_address(label)
    except ValueError:
        return None


def _in_turn(labels: list[str], beam: Ints) -> Ints:
    """Hosts are dealt to the beams in turn, and within a beam to its terminals in turn."""
    covered = np.flatnonzero(beam >= 0)
    rank = pd.Series(covered).groupby(beam[covered]).cumcount().to_numpy()
    turns = covered[np.lexsort((beam[covered], rank))]
    owners = np.full(len(labels), NOBODY)
    hosts = dict[Address, int]()
    for code, address in enumerate(map(_address, labels)):
        if address and not address.is_multicast and str(address) != "255.255.255.255":
            owners[code] = turns[hosts.setdefault(address, len(hosts)) % len(turns)]
    return owners


def _by_name(labels: list[str], terminals: Labels) -> Ints:
    """A name or an address may be a subnet. The narrowest that holds a destination wins."""
    cells = list(enumerate(terminals.names))
    if terminals.columns is not None:
        for place in ADDRESS.find(list(terminals.columns)):
            for terminal, cell in enumerate(terminals.columns.iloc[:, place].astype(str)):
                cells += [(terminal, word) for word in re.split(r"[\s,;]+", str(cell))]
    claims: dict[object, set[int]] = {}
    lengths = set()
    for terminal, name in enumerate(terminals.names if terminals.named else ()):
        claims.setdefault(name, set()).add(terminal)
    for terminal, cell in cells:
        if "." in cell or ":" in cell:
            with suppress(ValueError):
                network = ipaddress.ip_network(cell, strict=False)
                claims.setdefault(network, set()).add(terminal)
                lengths.add((network.version, network.prefixlen))

    owners = np.full(len(labels), NOBODY)
    for code, label in enumerate(labels):
        keys: list[object] = [label] if label else []
        if address := _address(label):
            own = sorted((n for version, n in lengths if version == address.version), reverse=True)
            keys = [ipaddress.ip_network((address, length), strict=False) for length in own]
        if key := next((key for key in keys if key in claims), None):
            if len(claims[key]) > 1:
                raise BeamcastError(
                    f"Terminals {sorted(claims[key])[:5]} all have the address {key}. Give each "
                    "its own in terminals.file."
                )
            (owners[code],) = claims[key]
    return owners
