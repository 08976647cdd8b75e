"""Choosing an engine."""

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.grid import Grid
from psigrid.solvers.engines.protocol import Engine
from psigrid.symbolic.errors import InputError, unknown

ENGINES = ("auto", "idas", "native")


def make_engine(model: Grid, name: str = "auto") -> Engine:
    """`auto` is `native` where a compiler exists and the model suits it. Each is imported only if used."""
    if name not in ENGINES:
        raise InputError(unknown("engine", name, ENGINES))
    system = AbsoluteSystem(model)
    if name != "idas":
        from psigrid.solvers.engines.native.binding import NativeEngine, UnsuitedError

        try:
            return NativeEngine(system)
        except UnsuitedError as cause:
            if name == "native":
                raise InputError(
                    f"The native engine cannot run this model: {cause}. Use --engine idas."
                ) from None
    from psigrid.solvers.engines.idas import IdasEngine

    return IdasEngine(system)
