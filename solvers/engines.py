"""Choosing an engine."""

from psigrid.models.absolute import AbsoluteSystem
from psigrid.models.grid import GridModel
from psigrid.solvers.engine import Engine
from psigrid.symbolic.errors import InputError, unknown

ENGINES = ("auto", "idas", "native")


def make_engine(model: GridModel, name: str = "auto") -> Engine:
    if name not in ENGINES:
        raise InputError(unknown("engine", name, ENGINES))
    system = AbsoluteSystem(model)
    from psigrid.solvers.idas import IdasEngine

    return IdasEngine(system)
