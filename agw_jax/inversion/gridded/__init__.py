"""The floor's motion on a grid in space and time, and a forecast of the tsunami."""
