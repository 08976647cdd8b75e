"""The blocks from which a model of a .dyr record is drawn."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from psigrid.models.components.ac.machines import S, currents, omega_s, speed, stator, v_d, v_q
from psigrid.models.components.component import AT_START, MARGIN
from psigrid.models.components.voltages import V_bus, delta_bus
from psigrid.symbolic.errors import InputError, unknown
from psigrid.symbolic.limiters import TOUCHING, Clip, Select

Limits = tuple[Any, Any]
_FREE = -sp.oo, sp.oo
_HOLD_TIME = sp.Rational(1, 1000)  # s; a state is drawn to its limit this fast, which needs no event
_SENSOR_TIME = sp.Rational(1, 50)  # s
E_fd, I_fd, V_s, P_m, P_e, i_d, i_q = sp.symbols("E_fd I_fd V_s P_m P_e i_d i_q", real=True)
_INPUTS = {"V": V_bus, "speed": speed, "v_d": v_d, "v_q": v_q, "P_e": P_e / S}
_INPUTS |= {symbol.name: symbol for symbol in (E_fd, I_fd, P_m, i_d, i_q)}


class Diagram:
    """The block diagram of one model, which `psigrid.dyr_model` hands to the function that draws it.

    The record's constants are its attributes, as SymPy symbols. So are the machine's quantities, on its own
    base: `V`, `speed` (the deviation), `P_e`, `P_m`, `E_fd`, `I_fd`, `v_d`, `v_q`, `i_d` and `i_q`.
    Each block returns its output. One that has a state takes a `name` for it, which results show.
    """

    def __init__(self, model: str, constants: Mapping[str, Any]) -> None:
        """`model` is its name, and `constants` are those of one record."""
        self._model, self._constants = model, dict(constants)
        self._parts: dict[str, Any] = {"states": [], "angles": [], "solved": [], "algebraic": []}
        self._parts |= {name: {} for name in ("start", "parameters", "forces", "rates", "signals", "drives")}
        self._asked: dict[sp.Basic, bool] = {}
        self._warnings: list[str] = []

    def _symbol(self, name: str) -> sp.Symbol:
        return sp.Symbol(f"{self._model}_{name}", real=True)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._constants:
            return self._symbol(name)
        if name in _INPUTS:
            return _INPUTS[name]
        raise InputError(f"{self._model}: {unknown('constant', name, [*self._constants, *_INPUTS])}")

    def holds(self, condition: Any) -> bool:
        """Whether a `condition` on the constants holds for this record. Each answer gets its equations."""
        if (condition := sp.sympify(condition)) not in self._asked:
            numbers = {self._symbol(name): sp.Float(value) for name, value in self._constants.items()}
            self._asked[condition] = bool(condition.xreplace(numbers))
        return self._asked[condition]

    def is_zero(self, constant: Any) -> bool:
        """Whether a `constant`, or an expression in them, is zero for this record."""
        return self.holds(sp.Le(sp.Abs(constant), 0))

    def require(self, condition: Any, otherwise: str) -> None:
        """Refuses a record whose constants fail the `condition`, with the words `otherwise`."""
        if not self.holds(condition):
            raise InputError(otherwise)

    def warn(self, words: str) -> None:
        """Tells the user these `words` about the record."""
        self._warnings.append(words)

    def state(self, name: str, start: float = 0.0) -> sp.Symbol:
        """A state with this `name`, for `integrate`. The search for its value begins at `start`."""
        self._parts["states"].append(symbol := self._symbol(name))
        self._parts["start"][symbol] = start
        return symbol

    def set_point(self, name: str, at_start: Any = None) -> sp.Symbol:
        """A parameter with this `name` that keeps the operating point at rest, or equals `at_start`."""
        self._parts["solved"].append(symbol := self._symbol(name))
        if at_start is not None:
            self._parts["signals"][self._symbol(name + AT_START)] = symbol - at_start
        return symbol

    def feedback(self, name: str) -> sp.Symbol:
        """A signal with this `name`, to be used at once and given its value later by `close`."""
        return self._symbol(name)

    def close(self, signal: sp.Symbol, value: Any) -> None:
        """Gives a feedback `signal` its `value`. If no lag lies in the loop, it is solved as an equation."""
        if sp.sympify(value).has(signal):
            self._parts["states"].append(signal)
            self._parts["algebraic"].append(signal)
            self._parts["forces"][signal] = signal - value
        else:
            self._parts["signals"][signal] = value

    def clip(self, signal: Any, limits: Limits) -> sp.Expr:
        """The `signal`, kept between the two `limits`. One that the operating point violates is widened."""
        self._note_margins(signal, limits)
        return signal if tuple(limits) == _FREE else Clip(signal, *limits)

    def _note_margins(self, signal: Any, limits: Limits) -> None:
        constants = [*map(self._symbol, self._constants)]
        bare = [sp.sympify(limit).xreplace({V_bus: 1, I_fd: 0}) for limit in limits]
        if sp.Tuple(*bare).free_symbols <= {*constants}:
            self.require(sp.Le(*bare), f"{bare[0]} is above {bare[1]}")
        for limit, side in zip(map(sp.sympify, limits), (-1, 1), strict=True):
            named = [c for c in constants if limit.has(c)]
            # Of several constants in one limit, it is the one called so that gives way.
            for constant in [c for c in named if c.name[-3:] in ("MIN", "MAX")][:1] or named[:1]:
                self._parts["signals"].setdefault(
                    sp.Symbol(constant.name + MARGIN, real=True), side * (limit - signal)
                )

    def integrate(self, state: sp.Symbol, rate: Any, limits: Limits = _FREE) -> sp.Symbol:
        """Gives a `state` its `rate`. It stops at its `limits`, and does not wind up."""
        self._note_margins(state, limits)
        room = (self._room(state, limit, side) for limit, side in zip(limits, (-1, 1), strict=True))
        self._parts["rates"][state] = rate if tuple(limits) == _FREE else Clip(rate, *room)
        return state

    def _room(self, state: sp.Symbol, limit: Any, side: int) -> sp.Expr:
        """The fastest that a state may move towards its limit."""
        if limit in _FREE:
            return sp.sympify(limit)
        if sp.sympify(limit).free_symbols - {*map(self._symbol, self._constants)}:
            return (limit - state) / _HOLD_TIME
        # Only an integrator's trial passes a fixed limit. A stiff pull back would hold steps to _HOLD_TIME.
        gap = side * (limit - state)
        return side * (gap + (1 / _HOLD_TIME - 1) * Clip(gap, -10 * TOUCHING, sp.oo))

    def _passes(self, time: Any) -> bool:
        self.require(time >= 0, f"the time constant {str(time).replace(self._model + '_', '')} is negative")
        return self.is_zero(time)

    def lag(self, name: str, signal: Any, time: Any, limits: Limits = _FREE, start: float = 0.0) -> sp.Expr:
        """1/(1 + s `time`) on the `signal`, with non-windup `limits`; see `state` for `name` and `start`."""
        if self._passes(time):
            return self.clip(signal, limits)
        return self.integrate(state := self.state(name, start), (signal - state) / time, limits)

    def lead_lag(self, name: str, signal: Any, lead: Any, lag: Any) -> sp.Expr:
        """(1 + s `lead`)/(1 + s `lag`) on the `signal`, with a state of this `name`. No lag passes it on."""
        if self._passes(lag):
            return signal
        return (lagged := self.lag(name, signal, lag)) + lead / lag * (signal - lagged)

    def washout(self, name: str, signal: Any, gain: Any, time: Any) -> sp.Expr:
        """s `gain`/(1 + s `time`) on the `signal`, with a state of this `name`."""
        if self.is_zero(gain):
            return sp.S.Zero
        self.require(time > 0, f"{str(time).removeprefix(self._model + '_')} must be positive")
        return gain / time * (signal - self.lag(name, signal, time))

    def transfer(self, name: str, signal: Any, numerator: Any, denominator: Any) -> sp.Expr:
        """`numerator`/`denominator` on the `signal`, with states of this `name`. Each lists the factors of
        1, s, s² and so on.
        """
        top, bottom = (self._trimmed(factors) for factors in (numerator, denominator))
        self.require(len(top) <= len(bottom), f"its {name} has more zeros than poles")
        states = [self.state(f"{name}{order + 1}") for order in range(len(bottom) - 1)]
        slopes = [*states, (signal - sum(a * x for a, x in zip(bottom, states, strict=False))) / bottom[-1]]
        for state, slope in zip(states, slopes[1:], strict=True):
            self.integrate(state, slope)
        return sp.Add(*(a * x for a, x in zip(top, slopes, strict=False)))

    def _trimmed(self, factors: Sequence[Any]) -> Sequence[Any]:
        return self._trimmed(factors[:-1]) if len(factors) > 1 and self.is_zero(factors[-1]) else factors

    def saturation(self, signal: Any, first: tuple[Any, Any], second: tuple[Any, Any]) -> sp.Expr:
        """x S(x) = B (x − A)² above A, for x the `signal`, through (x, S) = `first` and `second`."""
        (x1, s1), (x2, s2) = first, second
        if self.is_zero(x1 * s1 * x2 * s2):
            return sp.S.Zero
        self.require((x2 - x1) * (x2 * s2 - x1 * s1) > 0, "its saturation must rise with the voltage")
        self.require(x1 * s1 * x2 * s2 > 0, "its saturation must not be negative")
        low, high = sp.sqrt(x1 * s1), sp.sqrt(x2 * s2)
        return Clip(low + (high - low) / (x2 - x1) * (signal - x1), 0, sp.oo) ** 2

    def rectifier(self, voltage: Any, factor: Any) -> sp.Expr:
        """What is left of the `voltage` under the field's current, by IEEE 421.5 with KC the `factor`."""
        if self.is_zero(factor):
            return voltage
        drop = factor * I_fd
        light, heavy = voltage - 0.577 * drop, Clip(1.732 * (voltage - drop), 0, sp.oo)
        middle = sp.sqrt(Clip(0.75 * voltage**2 - drop**2, 1e-6, sp.oo))
        return Select(0.433 * voltage - drop, light, Select(0.75 * voltage - drop, middle, heavy))

    def voltage_error(self, time: Any = 0) -> sp.Expr:
        """The set point and any stabiliser's output, less the terminal voltage lagged by this `time`."""
        self._parts["parameters"][V_s] = 0.0
        return self.set_point("VREF") + V_s - self.lag("sensor", V_bus, sp.sympify(time))

    def measured(self, name: str, code: Any) -> sp.Expr:
        """A stabiliser's input by its `code`, from 1 to 6, with any state of this `name`. 0 is none."""
        number = next((k for k in range(7) if self.is_zero(code - k)), None)
        self.require(number is not None, "an input's code must be from 0 to 6")
        if number == 2:
            self._parts["angles"].append(follower := self.state(name))
            self.integrate(follower, rate := (delta_bus - follower) / _SENSOR_TIME)
            return rate / omega_s
        if number == 6:
            return self.washout(name, V_bus, sp.S.One, _SENSOR_TIME)
        return {0: sp.S.Zero, 1: speed, 3: self.P_e, 4: P_m - self.P_e, 5: V_bus}[number or 0]

    def stator(self, e_d: Any, e_q: Any, reactance: Any) -> tuple[sp.Expr, sp.Expr]:
        """Puts `e_d` and `e_q` behind the `reactance` and the case's ZR, and returns i_d and i_q."""
        self._parts["signals"] |= dict(zip((i_d, i_q), currents(e_d, e_q, reactance, self.RA), strict=True))
        self._parts["forces"] |= stator(e_d, e_q, i_d, i_q, S)
        self._parts["solved"].append(E_fd)
        return i_d, i_q

    def output(self, name: str, signal: Any) -> None:
        """Makes the `signal` the quantity of this `name`: E_fd, P_m, V_s, or a machine's I_fd."""
        if name not in (outputs := ("E_fd", "P_m", "V_s", "I_fd")):
            raise InputError(f"{self._model}: {unknown('output', name, outputs)}")
        self._parts["signals" if name == "I_fd" else "drives"][sp.Symbol(name, real=True)] = signal
