"""The water in the elements: its columns, its matrices, and its system over a rigid floor."""
