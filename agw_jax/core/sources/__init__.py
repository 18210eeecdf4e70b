"""What moves the sea: strips of its floor, or points and planes in the rock."""
