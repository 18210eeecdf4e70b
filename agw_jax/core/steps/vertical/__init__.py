"""The vertical modes of a level sea, and their overlaps at a step."""
