"""The sum over the wavenumbers along the strike: what it must hold, where its path may go, and its points."""
