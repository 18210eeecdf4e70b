"""The search for the parameters that best explain the records."""
