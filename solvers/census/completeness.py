"""A proof that a small system has no equilibrium but those listed, by subdividing its whole range.

Krawczyk's test gives each listed equilibrium a box in which it is the only one. Every other box is split
until interval bounds on ∇Ψ, or the same test, show that it holds none.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from psigrid.solvers.census.angle_graph import AngleGraph
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.intervals import ROUNDING, Interval, UnboundableError, add, enclose, multiply
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.assembly import Assembly

_MOST_STATES = 8
_BATCH = 4096
_SMALLEST_BOX = 1e-9


def _bounds(assembly: Assembly, boxes: Interval, *, second: bool = False) -> Interval:
    """On ∇Ψ, or on H, with a first axis over the boxes. Position −1 takes what belongs to a pinned state."""
    count, size = boxes.low.shape
    low, high = (np.vstack([ends.T, np.zeros(count)]) for ends in boxes)
    sums = np.zeros((2, *(size + 1,) * (1 + second), count))
    for terms in assembly.terms:
        kind = terms.kind
        known = {s: Interval(low[i], high[i]) for s, i in zip(kind.states, terms.states.T, strict=True)}
        for symbol, values in zip(kind.parameters, assembly.values[terms.parameters.T], strict=True):
            known[symbol] = Interval(values[:, None], values[:, None])
        entries = kind.hessian if second else {(row,): slope for row, slope in enumerate(kind.gradient)}
        for place, expression in entries.items():
            part = [np.broadcast_to(end, (len(terms), count)) for end in enclose(expression, known)]
            for term, at in enumerate(map(tuple, terms.states[:, place].tolist())):
                if min(at) >= 0:
                    total = add(Interval(sums[0][at], sums[1][at]), Interval(part[0][term], part[1][term]))
                    sums[0][at], sums[1][at] = total
    return Interval(*np.moveaxis(sums[(slice(None), *(slice(size),) * (1 + second))], -1, 1))


def _centres(boxes: Interval) -> Floats:
    """The middle, or the finite end of a side that is infinite."""
    low, high = (np.where(np.isfinite(one), one, other) for one, other in (boxes, boxes[::-1]))
    return np.nan_to_num(low / 2 + high / 2, posinf=0, neginf=0)


def _krawczyk(assembly: Assembly, boxes: Interval) -> Interval:
    """Boxes that hold every root of the given ones. One that lies strictly inside holds exactly one."""
    centre = _centres(boxes)
    gradient, hessian = _bounds(assembly, Interval(centre, centre)), _bounds(assembly, boxes, second=True)
    radius = np.maximum(boxes.high - centre, centre - boxes.low)[..., None]
    middle, spread = (hessian.high + hessian.low) / 2, (hessian.high - hessian.low) / 2
    identity, slack = np.eye(centre.shape[1]), ROUNDING * centre.shape[1]
    usable = np.isfinite(middle).all(axis=(1, 2)) & (np.abs(np.linalg.det(middle)) > 0)
    inverse = np.linalg.inv(np.where(usable[:, None, None], middle, identity))
    force, doubt = ((gradient.high + sign * gradient.low)[..., None] / 2 for sign in (1, -1))
    doubt = doubt + slack * np.abs(force) + (spread + slack * np.abs(middle)) @ radius
    width = (np.abs(inverse) @ doubt + (np.abs(identity - inverse @ middle) + slack * identity) @ radius)[
        ..., 0
    ]
    target = centre - (inverse @ force)[..., 0]
    width = width * (1 + slack) + slack * np.abs(target)
    unknown = ~np.isfinite(width)
    image = Interval(np.where(unknown, -np.inf, target - width), np.where(unknown, np.inf, target + width))

    # A box that reaches to infinity can still be cleared by the mean value theorem.
    if (far := ~np.isfinite(radius).all(axis=(1, 2))).any():
        total = Interval(gradient.low[far], gradient.high[far])
        offset = add(Interval(boxes.low[far], boxes.high[far]), Interval(-centre[far], -centre[far]))
        for state in range(centre.shape[1]):
            column = Interval(*(end[far, :, state] for end in hessian))
            total = add(total, multiply(column, Interval(*(end[:, [state]] for end in offset))))
        cleared = np.flatnonzero(far)[~_holds_zero(total)]
        image.low[cleared], image.high[cleared] = np.inf, -np.inf
    return image


def _holds_zero(gradient: Interval) -> Bools:
    return ((gradient.low <= 0) & (gradient.high >= 0)).all(axis=1)


def _is_periodic(assembly: Assembly, turning: Bools) -> bool:
    return all(
        sp.expand(slope.xreplace({state: state + 2 * sp.pi}) - slope) == 0
        for terms in assembly.terms
        for state, places in zip(terms.kind.states, terms.states.T, strict=True)
        if turning[places[places >= 0]].any()
        for slope in terms.kind.gradient
    )


def _own_radii(surface: Surface, roots: Floats) -> Floats:
    """The half-widths of a box round each root in which it is the only one; zero if there is none."""
    units, radii = (
        np.array([surface.units(root) for root in roots]).reshape(roots.shape),
        np.zeros_like(roots),
    )
    for share in 0.3 ** np.arange(16, 0, -1) if len(roots) else ():
        boxes = Interval(roots - share * units, roots + share * units)
        image = _krawczyk(surface.assembly, boxes)
        inside = ((boxes.low < image.low) & (image.high < boxes.high)).all(axis=1)
        radii[inside] = 0.99 * share * units[inside]
    return radii


def _widths(boxes: Interval, whole: Interval) -> Floats:
    """As shares of the whole range, which is made finite where it is not."""
    span = whole.high - whole.low
    squeezed = (np.arctan(boxes.high) - np.arctan(boxes.low)) / np.pi
    return np.where(np.isfinite(span), (boxes.high - boxes.low) / span, squeezed)


def _halves(boxes: Interval, whole: Interval) -> Floats:
    at = np.arange(len(boxes.low)), np.argmax(_widths(boxes, whole), axis=1)
    low, high = boxes.low[at], boxes.high[at]
    # Off centre, so that roots at round numbers do not fall on a cut.
    cut = np.where(
        np.isfinite(high - low),
        0.51 * low + 0.49 * high,
        np.tan(0.51 * np.arctan(low) + 0.49 * np.arctan(high)),
    )
    halves = np.stack([np.stack(boxes, axis=1)] * 2)
    halves[0, at[0], 1, at[1]] = halves[1, at[0], 0, at[1]] = np.clip(cut, low, high)
    return np.concatenate(halves)


def uncovered_points(
    surface: Surface, graph: AngleGraph, roots: Sequence[Floats], most_boxes: int
) -> list[Floats] | None:
    """Places that may hold another equilibrium. An empty list is the proof, and None says nothing."""
    assembly = surface.assembly
    if len(assembly.states) > _MOST_STATES or not _is_periodic(assembly, graph.turning):
        return None
    try:
        return _subdivide(surface, graph, np.reshape(roots, (-1, len(assembly.states))), most_boxes)
    except UnboundableError:
        return None


def _subdivide(surface: Surface, graph: AngleGraph, roots: Floats, most_boxes: int) -> list[Floats] | None:
    assembly, radii = surface.assembly, _own_radii(surface, roots)
    if not radii.all():
        return None
    # Any stretch longer than a turn will do for an angle.
    whole = Interval(
        np.where(graph.turning, -2.0, assembly.lower), np.where(graph.turning, 4.2832, assembly.upper)
    )
    pending, missed, spent = np.array([whole]), list[Floats](), 0.0
    while len(pending):
        # On a torus the work is spread evenly, so a proof that will not finish shows that early.
        cleared = 1 - _widths(Interval(pending[:, 0], pending[:, 1]), whole).prod(axis=1).sum()
        if spent > 1 or len(missed) > 100 or (graph.turning.all() and spent > max(0.25, 3 * cleared)):
            return missed or None
        pending, batch = pending[:-_BATCH], pending[-_BATCH:]
        spent += max(len(batch), _BATCH // 16) / most_boxes
        batch = batch[_holds_zero(_bounds(assembly, Interval(batch[:, 0], batch[:, 1])))]
        image = _krawczyk(assembly, Interval(batch[:, 0], batch[:, 1]))
        low, high = np.maximum(batch[:, 0], image.low), np.minimum(batch[:, 1], image.high)
        is_open = (low <= high).all(axis=1)
        small = np.flatnonzero(is_open & (high - low <= 2 * radii.max(axis=0, initial=0)).all(axis=1))
        centre, half = (low[small] + high[small]) / 2, (high[small] - low[small]) / 2
        for root, radius in zip(roots, radii, strict=True):
            is_open[small[(np.abs(graph.offset(centre, root)) + half < radius).all(axis=1)]] = False
        tiny = is_open & (_widths(Interval(low, high), whole).max(axis=1, initial=0) < _SMALLEST_BOX)
        missed.extend(_centres(Interval(low[tiny], high[tiny])))
        pending = np.concatenate(
            [pending, _halves(Interval(low[is_open & ~tiny], high[is_open & ~tiny]), whole)]
        )
    return missed
