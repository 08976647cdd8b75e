"""Where the symbols may lie: proving signs there, and finding points that refute a claim."""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import sympy as sp

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.proofs.enclosures import Range, enclosure
from psigrid.symbolic.proofs.exact import fraction, is_small, shape_of
from psigrid.symbolic.proofs.roots import rational_parts, roots_between

Point = dict[sp.Symbol, sp.Expr]

_EVERYWHERE = (-sp.oo, sp.oo)
_SIZES = [sp.Rational(size) for size in ("1", "2", "3", "1/2", "5", "3/2", "1/10", "10", "1/100", "100")]
_SHARES = [
    sp.Rational(share) for share in ("1/2", "1/4", "3/4", "1/3", "2/3", "1/10", "9/10", "1/100", "99/100")
]


def value_at(expression: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """The value, if it is certainly real and not zero. Noise of rounding would change with the precision."""
    try:
        number = expression.xreplace(point)
        rough, fine = (sp.N(number, digits) for digits in (30, 60))
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    if rough.is_Float and fine.is_Float and fine._prec > 100 and abs(rough - fine) < 1e-20 * abs(fine):
        return fine
    return None


@dataclass(frozen=True)
class Domain:
    """An open range for some symbols. Others are real, with the sign that they are declared to have."""

    ranges: Mapping[sp.Symbol, Range] = field(default_factory=dict)
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    """The parameters' own numbers, where they have any."""

    @classmethod
    def of(cls, assembly: Assembly) -> "Domain":
        def end(bound: float) -> sp.Expr:
            return fraction(bound) if math.isfinite(bound) else sp.sympify(bound)

        bounds = zip(assembly.state_symbols, assembly.lower.tolist(), assembly.upper.tolist(), strict=True)
        return cls({state: (end(low), end(high)) for state, low, high in bounds})

    def with_values(self, assembly: Assembly, symbols: Collection[sp.Symbol]) -> "Domain":
        """Those of `symbols` that have a number but no declared sign keep the sign of their number."""
        pairs = zip(assembly.parameter_symbols, assembly.values.tolist(), strict=True)
        values = {s: fraction(value) for s, value in pairs if s in symbols and not math.isnan(value)}
        signs = {
            s: (sp.S.Zero, sp.oo) if value > 0 else (-sp.oo, sp.S.Zero)
            for s, value in values.items()
            if value != 0 and not (s.is_positive or s.is_negative)
        }
        return replace(self, ranges={**self.ranges, **signs}, values=values)

    def range(self, symbol: sp.Symbol) -> Range:
        if symbol in self.ranges:
            return self.ranges[symbol]
        return sp.S.Zero if symbol.is_nonnegative else -sp.oo, sp.S.Zero if symbol.is_nonpositive else sp.oo

    def _unbounded(self, symbol: sp.Symbol) -> sp.Expr:
        """The symbol in terms of one whose range SymPy's assumptions can express."""
        (low, high), t = self.range(symbol), sp.Dummy(positive=True)
        if (low, high) == _EVERYWHERE:
            return sp.Dummy(real=True)
        if symbol not in self.ranges:
            return symbol
        return low + t if high == sp.oo else high - t if low == -sp.oo else (low + high * t) / (1 + t)

    def _factor_sign(self, factor: sp.Expr) -> tuple[int, bool] | None:
        """A sign that the factor never goes against, and whether it never vanishes either."""
        symbols = factor.free_symbols
        free = factor.xreplace({s: self._unbounded(s) for s in symbols})
        if free.is_positive or free.is_negative:
            return (1 if free.is_positive else -1), True
        low, high = enclosure(factor, {s: self.range(s) for s in symbols})
        if low > 0 or high < 0:
            return (1 if low > 0 else -1), True
        if len(symbols) == 1 and (parts := rational_parts(factor, x := next(iter(symbols)))):
            is_open = x in self.ranges or x.is_nonzero or self.range(x) == _EVERYWHERE
            if is_open and not roots_between(parts[0] * parts[1], *self.range(x)):
                sample = (parts[0] * parts[1]).eval(self._choices(x)[0])
                return (-1 if sample < 0 else 1), sample != 0
        if free.is_nonnegative or low >= 0:
            return 1, False
        return (-1, False) if free.is_nonpositive or high <= 0 else None

    def sign(self, expression: sp.Expr) -> tuple[int, bool] | None:
        """The sign that is proved wherever the expression is defined, and whether it is strict."""
        shape, stand_ins = shape_of(expression)
        ranges = tuple((stand_in, self.ranges[s]) for s, stand_in in stand_ins.items() if s in self.ranges)
        return _sign_of_shape(shape, ranges)

    def _sign(self, expression: sp.Expr) -> tuple[int, bool] | None:
        if expression == 0:
            return 1, False
        if ((whole := self._factor_sign(expression)) and whole[1]) or not is_small(expression):
            return whole
        sign, strict = 1, True
        for factor in sp.Mul.make_args(sp.factor(expression)):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            inner = self._factor_sign(base)
            part = (inner[0] ** (power % 2), inner[1]) if inner else self._factor_sign(factor)
            if part is None:
                return whole or self._sign_by_groups(expression)
            sign, strict = sign * int(part[0]), strict and part[1]
        return sign, strict

    def _sign_by_groups(self, total: sp.Expr) -> tuple[int, bool] | None:
        """Of a sum such as a − a cos x + b − b cos y, whose terms have one sign once they are grouped."""
        groups = defaultdict(list)
        for term in sp.Add.make_args(total):
            symbols = (factor for factor in sp.Mul.make_args(term) if factor.as_base_exp()[0].is_Symbol)
            groups[sp.Mul(*symbols)].append(term)
        signs = {self._sign(sp.Add(*terms)) for terms in groups.values()} if len(groups) > 1 else {None}
        if None in signs or len(sides := {sign[0] for sign in signs if sign}) > 1:
            return None
        return (side := sides.pop()), (side, True) in signs

    def is_nonnegative(self, expression: sp.Expr) -> bool:
        return self.sign(expression) in ((1, True), (1, False))

    def is_positive(self, expression: sp.Expr) -> bool:
        return self.sign(expression) == (1, True)

    def is_nonzero(self, expression: sp.Expr) -> bool:
        return self.sign(expression) in ((1, True), (-1, True))

    def _choices(self, symbol: sp.Symbol) -> list[sp.Expr]:
        low, high = self.range(symbol)
        if (low, high) == _EVERYWHERE:
            choices = [*(side * size for size in _SIZES for side in (1, -1)), sp.S.Zero]
        elif low.is_finite and high.is_finite:
            choices = [low + (high - low) * share for share in _SHARES]
        else:
            choices = [low + size if low.is_finite else high - size for size in _SIZES]
        return [c for c in choices if c.is_integer or not symbol.is_integer] or choices

    def points(self, symbols: Collection[sp.Symbol], count: int = 60) -> Iterator[Point]:
        """Points of the domain in small fractions, the plainest first, and the same on every run."""
        choices = {
            s: [self.values[s]] if s in self.values else self._choices(s) for s in sorted(symbols, key=str)
        }
        chance = random.Random(0)
        for attempt in range(count if any(len(own) > 1 for own in choices.values()) else 1):
            yield {s: own[int(chance.random() * min(len(own), attempt + 1))] for s, own in choices.items()}

    def telling_points(self, expression: sp.Expr, symbols: Collection[sp.Symbol]) -> Iterator[Point]:
        """Points at which the expression vanishes, and points between those, which sampling would miss."""
        moving = sorted(expression.free_symbols - set(self.values), key=str)[:6]
        for point, x in itertools.product(self.points(symbols, 3), moving):
            low, high = self.range(x)
            along = expression.xreplace({s: value for s, value in point.items() if s != x})
            if is_small(along) and (parts := rational_parts(along, x)):
                roots = roots_between(parts[0], low, high)
                marks = [fraction(root) for root in roots]
                edges = [max(low, marks[0] - 2), *marks, min(high, marks[-1] + 2)] if marks else []
                special = [*roots, *((a + b) / 2 for a, b in itertools.pairwise(edges))]
            else:
                special = [value for value in (sp.S.Zero, sp.pi / 2, sp.pi, -sp.pi / 2) if low < value < high]
            if x not in self.ranges and x.is_nonzero is None:
                special.append(sp.S.Zero)
            yield from (point | {x: value} for value in special if value.is_integer or not x.is_integer)


@lru_cache(maxsize=4096)
def _sign_of_shape(shape: sp.Expr, ranges: tuple[tuple[sp.Symbol, Range], ...]) -> tuple[int, bool] | None:
    return Domain(dict(ranges))._sign(shape)
