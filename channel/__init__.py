"""Physics: geometry, antenna, link budget, fading, channel knowledge and ModCods."""
