"""Describing a scenario: its settings, their files, the plug-ins that they name, and layouts."""
