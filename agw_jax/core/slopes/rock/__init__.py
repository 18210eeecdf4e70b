"""Viscoelastic layers under the floor, over a half-space.

Under each element the layers are cut into **cells**, which hold polynomials of degree Q in depth, and the half-space is
a chain of J links. Everything in depth is counted from the bottom up. A **line** is the top of a link or of a cell. On
it lie B = (P + 1) C functions, which run over the C components of the displacement fastest: the 2C of the hats, and
then the b of the bubbles. The components are u_x and u_z, which go as cos k_y y, and for a finite source u_y, which
goes as sin k_y y.

The rock's equations are divided by the water's density, and its displacement is measured in units of 1/`SCALE`.
"""
