"""Choosing an engine."""

import logging
from functools import lru_cache

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.grid import Grid
from psigrid.solvers.engines.protocol import Engine, NoCompilerError, UnsuitedError
from psigrid.symbolic.errors import InputError, unknown

ENGINES = ("auto", "idas", "native")


@lru_cache(maxsize=1)
def _say_slower(model: Grid, cause: str) -> None:
    """Once for a model, however many engines a command makes for it."""
    logging.getLogger("psigrid").warning(
        "The native engine cannot run this model: %s. It runs on IDAS, which is slower.", cause
    )


def make_engine(model: Grid, name: str = "auto") -> Engine:
    """`auto` is `native` where a compiler exists and the model suits it. Each is imported only if used."""
    if name not in ENGINES:
        raise InputError(unknown("engine", name, ENGINES))
    system = AbsoluteSystem(model)
    if name != "idas":
        from psigrid.solvers.engines.native.binding import NativeEngine

        try:
            return NativeEngine(system)
        except UnsuitedError as cause:
            if name == "native":
                raise InputError(
                    f"The native engine cannot run this model: {cause}. Use --engine idas."
                ) from None
            if not isinstance(cause, NoCompilerError):
                _say_slower(model, str(cause))
    from psigrid.solvers.engines.idas import IdasEngine

    return IdasEngine(system)
