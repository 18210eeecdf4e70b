"""The sums of the closed form, for a source in the rock under a level sea."""
