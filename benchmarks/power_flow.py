"""AC optimal power flow of a MATPOWER case, as a polynomial problem in rectangular voltages."""

import re
from pathlib import Path

import numpy as np

import momentsos as ms

_COLUMNS = {
    "bus": "number kind p q g b area vm va kv zone high low",
    "gen": "bus p q q_high q_low v base on p_high p_low",
    "gencost": "model start stop terms square linear constant",
    "branch": "tail head r x b rate rate_b rate_c ratio shift on least most",
}
_REFERENCE = 3  # The kind of the bus whose angle is 0.


def _read(path: Path) -> tuple[float, list[np.recarray]]:
    """The base power, and the tables of `_COLUMNS`."""
    fields = dict(re.findall(r"mpc\.(\w+)\s*=\s*(\[[^\]]*|[^;]*)", re.sub(r"%.*", "", path.read_text())))
    tables = []
    for name, columns in _COLUMNS.items():
        names, lines = columns.split(), fields[name].strip("[").replace(";", "").splitlines()
        tables.append(np.rec.fromarrays(np.loadtxt(lines, usecols=range(len(names)), ndmin=2).T, names=names))
    return float(fields["baseMVA"]), tables


def power_flow(path: Path, quadratic: bool = False) -> ms.Problem:
    """The least cost of generation. `quadratic` limits the lines' currents in place of their power."""
    base, (bus, gen, cost, line) = _read(path)
    cost, gen, line = cost[gen.on > 0], gen[gen.on > 0], line[line.on > 0]
    e, f = ms.variables("e", len(bus)), ms.variables("f", len(bus))
    p, q = ms.variables("p", len(gen)), ms.variables("q", len(gen))
    # Each line has two ends, and the current into one is own·V(near) + mutual·V(far).
    at_near, at_far = (
        np.append(*ends)[:, None] == bus.number for ends in ((line.tail, line.head), (line.head, line.tail))
    )
    near, far, count = at_near.argmax(axis=1), at_far.argmax(axis=1), len(line)
    series, turns = (
        1 / (line.r + 1j * line.x),
        (line.ratio + (line.ratio == 0)) * np.exp(1j * np.deg2rad(line.shift)),
    )
    own = np.tile(series + 1j * line.b / 2, 2) / np.append(abs(turns) ** 2, np.ones(count))
    mutual = -np.tile(series, 2) / np.append(turns.conj(), turns)
    voltages = e * e + f * f
    cosines, sines = e[near] * e[far] + f[near] * f[far], f[near] * e[far] - e[near] * f[far]

    def real_part(factor: np.ndarray) -> ms.Polynomial:
        """Of factor·V(near)·conj(V(far))."""
        return factor.real * cosines - factor.imag * sines

    active = own.real * voltages[near] + real_part(mutual.conj())
    reactive = real_part(-1j * mutual.conj()) - own.imag * voltages[near]
    currents = (
        abs(own) ** 2 * voltages[near] + abs(mutual) ** 2 * voltages[far] + 2 * real_part(own * mutual.conj())
    )
    rates, sited, fixed = (
        np.tile(line.rate, 2) / base,
        gen.bus[:, None] == bus.number,
        gen.p_low == gen.p_high,
    )
    constraints = [
        p @ sited - active @ at_near == (bus.p + bus.g * voltages) / base,
        q @ sited - reactive @ at_near == (bus.q - bus.b * voltages) / base,
        f[bus.kind == _REFERENCE] == 0,
        p[fixed] == gen.p_low[fixed] / base,
        ((p - gen.p_low / base) * (p - gen.p_high / base))[~fixed] <= 0,
        (q - gen.q_low / base) * (q - gen.q_high / base) <= 0,
        voltages >= bus.low**2,
        voltages <= bus.high**2,
        sines[:count] >= np.tan(np.deg2rad(line.least)) * cosines[:count],
        sines[:count] <= np.tan(np.deg2rad(line.most)) * cosines[:count],
        currents <= (rates / bus.low[near]) ** 2 if quadratic else voltages[near] * currents <= rates**2,
    ]
    return ms.Problem(((cost.square * base * p + cost.linear) * base * p + cost.constant).sum(), constraints)
