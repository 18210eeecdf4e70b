"""Sources in the rock under a level sea, in closed form: plane waves in layers, summed over their wavenumber k.

By reciprocity the floor at a sensor rises by M : ε, where ε is the strain at the source under a unit upward force on
the floor there. That field is axisymmetric, so it holds only P and SV waves. The K wavenumbers are the last axis.
"""
