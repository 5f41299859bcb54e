"""Time migration from the CRS attributes."""
