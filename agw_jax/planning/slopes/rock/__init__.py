"""The elements' choices in the rock: its cells and links, its singular points, and the sources in it."""
