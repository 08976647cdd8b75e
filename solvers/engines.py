"""Choosing an engine."""

from psigrid.models.absolute import AbsoluteSystem
from psigrid.models.grid import GridModel
from psigrid.solvers.engine import Engine
from psigrid.symbolic.errors import InputError, unknown

ENGINES = ("auto", "idas", "native")


def make_engine(model: GridModel, name: str = "auto") -> Engine:
    """`auto` is `native` where a compiler exists and the model suits it. Each is imported only if used."""
    if name not in ENGINES:
        raise InputError(unknown("engine", name, ENGINES))
    system = AbsoluteSystem(model)
    if name != "idas":
        from psigrid.solvers.native.binding import NativeEngine, UnsuitedError

        try:
            return NativeEngine(system)
        except UnsuitedError as cause:
            if name == "native":
                raise InputError(
                    f"The native engine cannot run this model: {cause}. Use --engine idas."
                ) from None
    from psigrid.solvers.idas import IdasEngine

    return IdasEngine(system)
