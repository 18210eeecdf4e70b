"""Records as every inversion takes them: their windows, band, delays and noise."""
