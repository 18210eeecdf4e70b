"""Brute-force references for sloping floors, a sound-speed profile, a wall and an elastic floor.

Usage: OMP_NUM_THREADS=1 python -m benchmarks.fem.reference [--graded] [--steep] CASE.toml [CASE.toml ...]

Finite elements that follow the true geometry, in the water and in the rock, with one sparse LU for each frequency.
Open sides are elements of complex length. Each case is solved at two orders; the finer one goes to CASE.csv, and the
worst difference between them to accuracy.json. --graded refines the mesh towards every patch edge and sharp vertex, and
raises the orders with rock. --steep refines the rock too towards its corners and walls, and starts its complex depths
from a level line. It is written to be plain and right, and is no speed peer.
"""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre
from scipy import special
from scipy.sparse.linalg import splu

RAY = np.exp(-0.25j * np.pi)  # outgoing and evanescent waves alike decay along it, under exp(+iωt)


class Case:
    def __init__(self, path, graded=False, steep=False):
        self.graded, self.steep = graded, steep
        data = tomllib.loads(Path(path).read_text())
        ocean, time, floor = data.get("ocean", {}), data["time"], data["bathymetry"]
        self.g, self.density = ocean.get("gravity", 9.8), ocean.get("density", 1025.0)
        speeds = np.atleast_1d(ocean.get("sound_speed", 1450.0))
        self.levels = np.linspace(0, 12e3, 24001)
        self.speeds = np.interp(self.levels, ocean.get("sound_speed_depths", [0.0]), speeds)
        rate = self.g / self.speeds**2 * ocean.get("static_compression", True)
        self.weights = np.exp(np.r_[0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(self.levels))])
        self.x, self.h = np.array(floor["distance"], float), np.array(floor["depth"], float)
        self.walls = [floor.get(side, "open") == "wall" for side in ("left", "right")]
        self.duration, self.step, self.cutoff = time["duration"], time["step"], time["cutoff"]
        self.patches, self.sensors, self.rock = data["rupture"], data["sensor"], data.get("rock")

    def depth(self, x):
        return np.interp(np.real(x), self.x, self.h)

    def thicknesses(self, x):
        """[x, layer]. A layer that has thinned to nothing is left a centimetre thick."""
        tables = [(layer.get("distance", [0.0]), np.atleast_1d(layer["thickness"])) for layer in self.rock[:-1]]
        return np.maximum(np.reshape([np.interp(x.real, *table) for table in tables], (-1, x.size)).T, 0.01)

    def speed(self, depth):
        return np.interp(np.real(depth), self.levels, self.speeds)

    def weight(self, depth):
        """The density over that at the surface."""
        return np.interp(np.real(depth), self.levels, self.weights)

    def velocity(self, patch, omega):
        """Spectrum of a patch's velocity for a rise of one metre, low-passed."""
        if patch.get("profile", "constant") not in ("constant", "parabolic"):
            raise ValueError("Only the constant and parabolic profiles are known here.")
        a = omega * patch["rise_time"] / 2
        shape = special.spherical_jn(0, a) + (patch.get("profile") == "parabolic") * special.spherical_jn(2, a)
        return (
            shape
            * np.exp(-1j * (a + omega * patch.get("onset", 0)))
            * 2.0 ** -((omega / (2 * np.pi * self.cutoff)) ** 8)
        )


def lagrange(order, at, derivative=0):
    """The Lagrange basis on Lobatto nodes, as [point, node]."""
    nodes = np.r_[-1, np.sort(legendre.Legendre.basis(order).deriv().roots().real), 1]
    return legendre.legval(
        np.atleast_1d(at), legendre.legder(np.linalg.inv(legendre.legvander(nodes, order)), derivative)
    ).T


def tail(first, total, ratio):
    return RAY * np.cumsum(first * ratio ** np.arange(np.ceil(np.log(total / first) / np.log(ratio))))


def x_breaks(case, size, far, ratio):
    """Breaks at every vertex and patch edge, refined beside patch edges, with complex tails at open ends.

    Behind a wall the rock goes on, as an open end.
    """
    edges = np.array([p[side] for p in case.patches for side in ("left", "right")])
    corners, offsets = edges, np.array([0.3, 0.06])
    if case.steep or (case.graded and not case.rock):
        turns = np.abs(np.diff(np.arctan(np.r_[0, np.diff(case.h) / np.diff(case.x), 0])))
        corners, offsets = np.r_[edges, case.x[turns > 0.2]], np.array([0.3, 0.06, 0.012])
    near = (corners[:, None] + case.depth(corners)[:, None] * np.r_[-offsets, offsets]).ravel()
    marks = np.r_[case.x, edges, near[(near > case.x[0]) & (near < case.x[-1])]]
    if case.rock:
        shores, away = case.x[[0, -1]][case.walls], [2, 0.4] + [0.08, 0.016, 0.003] * case.steep
        about = shores[:, None] + case.depth(shores)[:, None] * np.outer([-1, 1], away).ravel()
        marks = np.hstack([marks, about.ravel(), *(layer.get("distance", []) for layer in case.rock)])
    sensors = [s["x"] for s in case.sensors]
    marks = np.unique(np.r_[marks, min(marks.min(), *sensors), max(marks.max(), *sensors)].round(6))
    counts = np.ceil(np.diff(marks) / size(np.minimum(case.depth(marks[1:]), case.depth(marks[:-1])))).astype(int)
    x = np.concatenate(
        [marks[:1]] + [np.linspace(a, b, n + 1)[1:] for a, b, n in zip(marks, marks[1:], counts, strict=False)]
    )
    left, right = (
        [] if wall and not case.rock else tail(0.2 * size(h), far, ratio)
        for wall, h in zip(case.walls, case.h[[0, -1]], strict=False)
    )
    return np.r_[x[0] - np.array(left)[::-1], x, x[-1] + np.array(right)]


class Block:
    """A tensor mesh of quadrilaterals, whose corners (x, s) lie at the depths `corners` [x, s]."""

    def __init__(self, x, s, corners, order, count):
        self.x, self.s, self.order = x, s, order
        self.shape = order * (len(x) - 1) + 1, order * (len(s) - 1) + 1
        self.size = self.shape[0] * self.shape[1]
        t, w = legendre.leggauss(count)
        value, slope, t = lagrange(order, t), lagrange(order, t, 1), (t + 1) / 2

        def along(ends):
            return ends[:-1, None] + np.diff(ends)[:, None] * t

        def each(values):
            """[element, point] from [column, row, point along x, point in depth]."""
            return np.broadcast_to(values, (len(x) - 1, len(s) - 1, t.size, t.size)).reshape(-1, t.size**2)

        dx, a, b = np.diff(x)[:, None], t[:, None], t
        top, rise = corners[:-1, :-1, None, None], np.diff(corners, axis=0)[:, :-1, None, None]
        height, spread = np.diff(corners)[:-1, :, None, None], np.diff(np.diff(corners), axis=0)[..., None, None]
        height, width = height + a * spread, dx[..., None, None]
        self.depth, self.volume = each(top + a * rise + b * height), each(np.outer(w, w) / 4 * width * height)
        self.value, by_x, by_s = np.kron(value, value), np.kron(slope, value), np.kron(value, slope)
        self.down = each(2 / height)[..., None] * by_s
        self.right = each(2 / width)[..., None] * by_x - each((rise + b * spread) / width)[..., None] * self.down
        local = np.arange(order + 1)
        i, j = (order * np.arange(len(a) - 1)[:, None] + local for a in (x, s))
        self.columns, self.nodes = (
            i,
            (i[:, None, :, None] * self.shape[1] + j[None, :, None, :]).reshape(-1, local.size**2),
        )
        self.line, self.line_weights, self.line_points = value, w * dx / 2, along(x)

    def matrix(self, a, b, factor=1.0):
        a, b = (np.broadcast_to(m, self.down.shape) for m in (a, b))
        local = (a * (self.volume * factor)[..., None]).transpose(0, 2, 1) @ b
        at = np.broadcast_arrays(self.nodes[:, :, None], self.nodes[:, None, :])
        return sp.csr_array((local.ravel(), (at[0].ravel(), at[1].ravel())), shape=(self.size, self.size))

    def edge(self, row):
        """Values [point, node] at the quadrature points of one row of nodes."""
        points = np.arange(self.line_points.size).reshape(self.line_points.shape)
        at = np.broadcast_arrays(points[:, :, None], self.columns[:, None, :] * self.shape[1] + row % self.shape[1])
        values = np.broadcast_to(self.line, at[0].shape)
        return sp.csr_array((values.ravel(), (at[0].ravel(), at[1].ravel())), shape=(points.size, self.size))

    def probe(self, x, s):
        parts = []
        for breaks, at, count in (self.x, x, self.shape[0]), (self.s, s, self.shape[1]):
            real = np.flatnonzero((breaks.imag[1:] == 0) & (breaks.imag[:-1] == 0))
            e = real[np.clip(np.searchsorted(breaks.real[real], at, "right") - 1, 0, real.size - 1)]
            parts.append(np.zeros(count))
            local = 2 * (at - breaks[e].real) / (breaks[e + 1] - breaks[e]).real - 1
            parts[-1][e * self.order : (e + 1) * self.order + 1] = lagrange(self.order, local)
        return np.kron(*parts)


def solve(case, order):
    """The table [time, pressures, elevations]. With rock, also the floor's yield under each sensor."""
    rock, top_frequency = case.rock, 1.58 * case.cutoff
    decay, spare, ratio = (1e-5, 2.0, 3.0) if rock else (1e-8, 1.4, 2.0)
    period = case.step * np.ceil((spare * case.duration + 12 / case.cutoff) / case.step)
    omega = 2 * np.pi * np.arange(top_frequency * period) / period + 1j * np.log(decay) / period
    sound = min([case.speeds.min()] + [layer["s_speed"] for layer in rock or []]) / (1.3 * case.cutoff)
    source = min(case.depth(np.linspace(p["left"], p["right"], 50)).min() for p in case.patches)
    quickest = min(np.sqrt(6 * case.g / source), 2 * np.pi * 1.3 * case.cutoff)  # of the gravity waves that are raised

    def size(h):
        kappa = quickest**2 * h / case.g  # sharp corners raise shorter ones
        return np.minimum(sound, 2 * np.pi * h * np.sqrt(np.tanh(kappa)) / kappa / (1 + case.steep))

    far = 15 * (rock[-1]["p_speed"] if rock else case.speeds.max()) / -omega[0].imag
    x = x_breaks(case, size, far, ratio)
    h, layers = case.depth(x), int(np.ceil(case.h.max() * 1.3 * case.cutoff / case.speeds.min()))
    s = np.linspace(0, 1, layers + 1)
    s = np.unique(np.r_[s, 0.8 if layers == 1 else 1 - 0.25 / layers, [] if rock else 0.25 / layers]) + 0j
    if case.graded:
        s = np.unique(np.r_[s, 0.96, [] if rock else [0.04, 0.992]])
    count = (
        50 if np.ptp(case.speeds) else order + 2
    )  # of Gauss points: a sound-speed profile has kinks inside the elements
    low, high = np.where(case.walls, case.x[[0, -1]] + [-1e-5, 1e-5], [-np.inf, np.inf])
    wet = (low <= x.real) & (x.real <= high)
    water = Block(x[wet], s, h[wet, None] * s, order, count)
    weight = case.weight(water.depth)
    stiffness = water.matrix(water.right, water.right, weight) + water.matrix(water.down, water.down, weight)
    along, surface, floor = water.line_weights.ravel(), water.edge(0), water.edge(-1)
    mass = water.matrix(water.value, water.value, weight / case.speed(water.depth) ** 2)
    mass += surface.T @ sp.diags_array(along / case.g) @ surface

    points = water.line_points.ravel()
    slope = np.repeat(np.diff(h[wet]) / np.diff(x[wet]), count)
    on_floor = along * case.weight(case.depth(points))
    loads = np.array(
        [
            -floor.T
            @ (
                on_floor
                * (p["left"] < points.real)
                * (points.real < p["right"])
                * (points.imag == 0)
                * (p["uplift"] + p.get("shift", 0.0) * slope)
            )
            for p in case.patches
        ]
    )
    places = [(s["x"], -s["z"] / case.depth(s["x"]) if "z" in s else 1.0) for s in case.sensors]
    probes = np.array([water.probe(*p) for p in places] + [water.probe(p[0], 0.0) for p in places])

    if rock:
        # The layers follow the floor. The unknowns are the displacements to the right and upwards.
        rows, which, solids, inertia = [h], [], [], 0
        for number, thickness in enumerate(case.thicknesses(x).T):
            parts = int(np.ceil(thickness.max() * 1.3 * case.cutoff / rock[number]["s_speed"]))
            thin = [0.008, 0.04, 0.2] * (case.steep and number == 0)
            rows += [rows[-1] + thickness * part / parts for part in (*thin, *range(1, parts + 1))]
            which += [number] * (parts + len(thin))
        first = min(rock[-1]["s_speed"] / case.cutoff / 4, case.h.max()) / 2
        if case.steep:
            rows += [rows[-1] + share * (rows[-1].max() + first - rows[-1]) for share in (0.05, 0.3, 1)]
        rows += [rows[-1] + below for below in np.r_[first, 3 * first, 3 * first + tail(3 * first, far, ratio)]]
        under = Block(x, np.arange(len(rows)) + 0j, np.transpose(rows), order, count)
        which = np.tile(which + [len(rock) - 1] * (len(rows) - 1 - len(which)), len(x) - 1)[:, None]
        for number, layer in enumerate(rock):
            rho = layer["density"] / case.density
            mu, full = rho * layer["s_speed"] ** 2, rho * layer["p_speed"] ** 2
            pairs = (under.right, under.right), (under.down, under.down), (under.right, -under.down)
            xx, zz, xz = (under.matrix(a, b, which == number) for a, b in pairs)
            mixed = (full - 2 * mu) * xz + mu * xz.T
            solids.append(sp.block_array([[full * xx + mu * zz, mixed], [mixed.T, full * zz + mu * xx]]).tocsr())
            inertia += sp.block_diag([under.matrix(under.value, under.value, rho * (which == number))] * 2).tocsr()
        covered = under.edge(0)[np.flatnonzero(np.repeat(wet[:-1] & wet[1:], count))]
        touch = sp.hstack([floor.T @ sp.diags_array(on_floor * n) @ covered for n in (slope, 1.0)])
        loads, probes = (np.pad(a, [(0, 0), (0, 2 * under.size)]) for a in (loads, probes))
        yields = [np.r_[np.zeros(water.size + under.size), under.probe(p[0], 0.0)] for p in places]
        probes = np.r_[probes, yields]

    spectra = []
    for w in omega:
        system = stiffness - w**2 * mass
        if rock:
            # Constant Q (Kjartansson 1979): both moduli go as (iω / 2π Hz)^(2γ), with tan(πγ) = 1/Q.
            powers = [2 / np.pi * np.arctan(1 / layer.get("quality", np.inf)) for layer in rock]
            solid = sum((1j * w / (2 * np.pi)) ** power * part for power, part in zip(powers, solids, strict=False))
            system = sp.block_array([[system, 1j * w * touch], [1j * w * touch.T, w**2 * inertia - solid]])
        scale = sp.diags_array(abs(system.diagonal()) ** -0.5)
        factors = splu((scale @ system @ scale).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        load = np.array([case.velocity(p, w) for p in case.patches]) @ loads
        gains = np.repeat([-1j * w * case.density, -1j * w / case.g, 1.0], len(places))[: len(probes)]
        spectra.append(gains * (probes @ (scale @ factors.solve(scale @ load))))
    times = case.step * np.arange(round(case.duration / case.step) + 1)
    return np.c_[times, (np.exp(1j * np.outer(times, omega)) * np.where(omega.real > 0, 2, 1) @ spectra).real / period]


def main(path, graded, steep):
    case = Case(path, graded, steep)
    coarse, fine = (solve(case, order) for order in ((4 + graded, 5 + 2 * graded) if case.rock else (6, 8)))
    names = [f"{kind}_{s['name']}" for kind in ("pressure", "elevation", "yield") for s in case.sensors][
        : fine.shape[1] - 1
    ]
    errors = np.linalg.norm(coarse - fine, axis=0)[1:] / np.linalg.norm(fine, axis=0)[1:]
    np.savetxt(path.with_suffix(".csv"), fine, "%.7g", ",", header=",".join(["time", *names]), comments="")
    log = path.with_name("accuracy.json")
    entries = json.loads(log.read_text()) if log.exists() else {}
    entries[path.stem] = {name: float(f"{e:.2g}") for name, e in zip(names, errors, strict=False)}
    log.write_text(json.dumps(entries, indent=1, sort_keys=True) + "\n")
    print(f"{path.stem}: the two orders differ by at most {errors.max():.1e}", flush=True)


if __name__ == "__main__":
    for argument in [word for word in sys.argv[1:] if word not in ("--graded", "--steep")] or sys.exit(__doc__):
        main(Path(argument), "--graded" in sys.argv, "--steep" in sys.argv)
