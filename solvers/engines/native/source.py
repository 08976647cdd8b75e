"""The native engine's C: its equations generated from the model's terms, then the loops that use them."""

from importlib.resources import files

import sympy as sp

from psigrid.codegen.lanes import lane_function, prelude
from psigrid.models.grid import regime
from psigrid.models.grid.grid import Grid
from psigrid.models.switch import FAILURE_STATUS, TABLE_SIZE
from psigrid.solvers.engines import protocol as engine
from psigrid.solvers.numerics import descent
from psigrid.symbolic.terms import Kind

_LOOPS = ("grid.h", "newton.c", "minimise.c", "rosenbrock.c", "advance.c")


def _constants() -> str:
    values: dict[str, float] = {"FAILURE_STATUS": FAILURE_STATUS, "TABLE_SIZE": TABLE_SIZE}
    for module in (regime, descent, engine):
        values |= {name: v for name, v in vars(module).items() if name.isupper() and type(v) in (int, float)}
    values |= {member.name: member.value for member in (*descent.Finding, *engine.Ending)}
    return "".join(f"#define {name} ({value!r})\n" for name, value in values.items())


def _edge_functions(prefix: str, kind: Kind, numbers: dict[sp.Symbol, sp.Float]) -> list[str]:
    """An edge's term depends on the angle across it alone, through the sine and cosine of half of that."""
    start, end, *status = kind.states
    sine, cosine = sp.symbols("sine cosine", cls=sp.Dummy)
    halves = {sp.sin(start - end): 2 * sine * cosine, sp.cos(start - end): 1 - 2 * sine**2}
    parts = {"energy": kind.expression, "flow": kind.gradient[0], "stiffness": kind.hessian[0, 0]}
    if status:
        parts |= {"pull": kind.gradient[2], "coupling": kind.hessian[0, 2], "rigidity": kind.hessian[2, 2]}
        # With no angle, ∂Ψ/∂η is the switch's alone; the rest is the stored energy W λ.
        parts["loading"] = (kind.gradient[2] - kind.gradient[2].xreplace({start: end})) / kind.parameters[1]
    arguments = [sine, cosine, *status, *(p for p in kind.parameters if p not in numbers)]
    return [
        lane_function(f"{prefix}_{name}", arguments, part.xreplace(halves | numbers))
        for name, part in parts.items()
    ]


def native_source(model: Grid) -> str:
    """The same for all networks that share a switch. Raises UnsupportedError for a switch it cannot print."""
    kinds = model.kinds
    numbers = {symbol: sp.Float(value, 17) for symbol, value in model.switch.parameters.items()}
    functions = _edge_functions("virtual", kinds.virtual_line, {}) + _edge_functions(
        "line", kinds.line, numbers
    )
    for name, kind, expression in (
        ("generator_energy", kinds.generator, kinds.generator.expression),
        ("generator_slope", kinds.generator, kinds.generator.gradient[0]),
        ("generator_curvature", kinds.generator, kinds.generator.hessian[0, 0]),
        ("injection_energy", kinds.injection, kinds.injection.expression),
        ("injection_slope", kinds.injection, kinds.injection.gradient[0]),
        ("j_generator", kinds.generator_damping, kinds.generator_damping.expression),
        ("j_coupling", kinds.coupling, kinds.coupling.expression),
        ("j_load", kinds.load_damping, kinds.load_damping.expression),
        ("j_switching", kinds.switching, kinds.switching.expression),
    ):
        functions.append(lane_function(name, kind.states + kind.parameters, expression))
    loops = (files(__package__).joinpath(name).read_text(encoding="utf-8") for name in _LOOPS)
    return "".join([prelude(), _constants(), *functions, *loops])
