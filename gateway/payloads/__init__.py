"""Payloads: one kind for each architecture of satellite, all behind `payload.Payload`.

To add a kind, write its class here, and choose it in `scenarios/building/payloads.py`.
"""
