"""Plain evaluation of multipliers, independent of the engines: by frequency and in time."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import linprog

from netiqc.uncertainty.multiplier import Shape
from netiqc.uncertainty.registry import kind_named


def links(name, **sizes):
    """A validated kind. A number makes one link, and a list makes several."""
    cls = kind_named(name)
    kept = cls.flags + cls.filters
    kind = cls(**{k: v if k in kept else np.array(v, float, ndmin=1) for k, v in sizes.items()})
    kind.validate()
    return kind


def of_link(coefficient, link=0):
    return coefficient[link] if np.ndim(coefficient) else coefficient


def response(filter_, frequencies, link=0):
    if filter_ is None:
        return np.ones(np.shape(frequencies))
    num, den = (p[link] if p.ndim == 2 else p for p in (filter_.num, filter_.den))
    return polyval(1j * frequencies, num) / polyval(1j * frequencies, den)


def _phase(phase, frequencies, link):
    if phase is None:
        return 1.0
    low = np.minimum(frequencies * of_link(phase.arc.shortest, link), phase.arc.cap)
    high = np.minimum(frequencies * of_link(phase.arc.longest, link), low + 2 * np.pi)
    return np.exp(1j * (phase.low * low + phase.high * high))


def _sides(family, frequencies, value, error, link):
    bases = {"value": value, "rate": 1j * frequencies * value, "error": error}

    def side(signals):
        return sum(
            of_link(s.scale, link) * response(s.filter, frequencies, link) * bases[s.base]
            for s in signals
        )

    for product in family.products:
        weight = of_link(product.factor, link) * _phase(product.phase, frequencies, link)
        yield side(product.left), weight, side(product.right)


def pointwise(family, frequencies, value, error, link=0):
    """A scalar multiplier at each frequency, and the size of its terms, from v and w - v."""
    total = size = 0.0
    for left, weight, right in _sides(family, frequencies, value, error, link):
        total = total + (weight * left.conj() * right).real
        size = size + abs(weight * left * right)
    return total, size


def integrals(family, times, v, w, link=0, scaling=None):
    """Matrices M and S over the columns of v: the multiplier is the sum of the entries of X * M.

    S is positive semidefinite and measures the terms. ``scaling(frequency)`` multiplies X.
    """
    frequencies = 2 * np.pi * np.fft.rfftfreq(len(times), times[1])
    share = np.where(frequencies > 0, 2.0, 1.0) * (1 if scaling is None else scaling(frequencies))
    total = size = 0.0
    spectra = np.fft.rfft(v.T), np.fft.rfft((w - v).T)
    for left, weight, right in _sides(family, frequencies, *spectra, link):
        total = total + (left.conj() * share * weight) @ right.T
        for side in (left, right):
            size = size + ((side.conj() * share * abs(weight)) @ side.T).real / 2
    return total, size


def draw_scaling(rng, family, count):
    """A random matrix X of a family's shape, often of rank one."""
    root = rng.normal(size=(count, rng.choice([1, count])))
    if family.dynamic:
        root = root + 1j * rng.normal(size=root.shape)
    square = rng.normal(size=(count, count))
    edges = np.triu(rng.exponential(size=(count, count)) ** 3, 1)
    return {
        Shape.POSITIVE: root @ root.conj().T,
        Shape.SYMMETRIC: rng.choice([-1, 1]) * root @ root.conj().T,
        Shape.SKEW: square - square.T,
        Shape.DIAGONAL: np.diag(rng.exponential(size=count) ** 3),
        Shape.SIGNED_DIAGONAL: np.diag(rng.normal(size=count)),
        Shape.SCALAR: np.eye(count),
        Shape.DIFFERENCES: np.diag((edges + edges.T).sum(axis=0)) - edges - edges.T,
    }[family.shape]


def draw_signal(rng, times, count):
    """Smooth, related components that end early: tones, or plateaus of either sign."""
    length = 0.4 * times[-1]
    window = np.sin(np.pi / 2 * np.clip(np.minimum(times, length - times) / (0.05 * length), 0, 1))
    tones = 10 ** rng.uniform(-1.5, 1, 3) * rng.integers(2, size=3)
    waves = np.cos(np.outer(times, tones) + rng.uniform(0, 7, 3))
    return window[:, None] ** 2 * waves @ rng.normal(size=(3, count)) * 10 ** rng.uniform(-1, 0.7)


def worst_on_members(kind, basis, claimed=None, link=0, draws=12, duration=60.0):
    """Each family's least value, relative to its terms, over simulated members and signals.

    The members are those of ``kind``, and the families those of ``claimed`` (default: the same).
    Static families are followed along the straight line from the nominal link. Dynamic ones get a
    random scaling by frequency.
    """
    rng = np.random.default_rng(0)
    times = np.linspace(0, duration, 4096, endpoint=False)
    families = (claimed or kind).multipliers(basis)
    worst = np.full(len(families), np.inf)
    members = [kind.draw(rng, link, 0.5 * duration) for _ in range(draws)]
    for member in members + kind.extremes(link, 1.3)[:5]:
        v = draw_signal(rng, times, 3)
        w = member.apply(times, v)
        start = response(kind.nominal(), 0.0, link).real * v
        for k, family in enumerate(families):
            peak = 10 ** rng.uniform(-1, 1)
            scaling = (lambda f, peak=peak: 1 / (1 + (f - peak) ** 2)) if family.dynamic else None
            for share in (1.0,) if family.dynamic else (0.0, rng.uniform(), 1.0):
                total, size = integrals(
                    family, times, v, start + share * (w - start), link, scaling
                )
                total = total if family.dynamic else total.real
                for x in (draw_scaling(rng, family, 3) for _ in range(3)):
                    scale = abs(x).sum(axis=1) @ np.diag(size) + 1e-12 * len(v) * (v**2).sum()
                    worst[k] = min(worst[k], (x * total).sum().real / scale)
    return worst


def certifies(kind, basis, loop, frequencies, names=None):
    """Whether multipliers exist, on a grid, for the negative feedback of ``loop`` through a link.

    ``loop`` is (numerator, denominator), lowest power first. Static families share one linear
    programme; of dynamic ones, one must be negative at each frequency.
    """
    poly = np.polynomial.polynomial
    start = kind.nominal()
    closed = poly.polyadd(
        poly.polymul(loop[1], start.den.ravel()), poly.polymul(loop[0], start.num.ravel())
    )
    if poly.polyroots(closed).real.max() >= 0:
        return False
    value = -polyval(1j * frequencies, loop[0]) / polyval(1j * frequencies, loop[1])
    value, error = np.array([value, 1 - value]) / np.hypot(1, abs(value))
    columns = []
    families = [f for f in kind.multipliers(basis) if names is None or f.name in names]
    for family in families:
        if family.shape not in (Shape.SKEW, Shape.DIFFERENCES):
            column = pointwise(family, frequencies, value, error)[0]
            signed = family.shape in (Shape.SYMMETRIC, Shape.SIGNED_DIAGONAL)
            columns += [column, -column] if signed else [column]
    table = np.array(columns).T
    if all(family.dynamic for family in families):
        return bool((table < 0).any(axis=1).all())
    table /= abs(table).max(axis=1, keepdims=True)
    count = table.shape[1]
    best = linprog(
        np.append(np.zeros(count), -1.0),
        A_ub=np.column_stack((table, np.ones(len(table)))),
        b_ub=np.zeros(len(table)),
        A_eq=[np.append(np.ones(count), 0.0)],
        b_eq=[1.0],
        bounds=[(0, None)] * count + [(None, None)],
    )
    return bool(best.status == 0 and -best.fun > 1e-9)


def largest(holds, upper, steps=14):
    """The largest size below ``upper`` at which ``holds``, by bisection."""
    lower = 0.0
    for _ in range(steps):
        middle = (lower + upper) / 2
        lower, upper = (middle, upper) if holds(middle) else (lower, middle)
    return lower
