"""Describing and running experiments: the schema, presets, readers, sweeps and studies."""
