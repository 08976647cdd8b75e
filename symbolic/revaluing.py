"""Other numbers for a system's parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import parameter_values
from psigrid.symbolic.errors import InputError, finite, unknown
from psigrid.symbolic.gain import require_no_gain


def find_parameters(assembly: Assembly, keys: Any) -> list[int]:
    """Where parameters stand in p. Each is a symbol or a name, and a line may be named from either end."""
    positions = {parameter.name: position for position, parameter in enumerate(assembly.parameters)}

    def find(name: str) -> int:
        letter, _, site = name.rpartition("_")
        ends, mark, circuit = site.partition("#")
        for spelling in (name, f"{letter}_{'-'.join(reversed(ends.split('-')))}{mark}{circuit}"):
            if spelling in positions:
                return positions[spelling]
        raise InputError(unknown("parameter", name, positions) if positions else "There are no parameters.")

    return [find(str(key)) for key in keys]


def other_values(assembly: Assembly, given: Mapping[Any, float]) -> Floats:
    """The whole of p, with the given numbers in place."""
    if not isinstance(given, Mapping):
        raise InputError(
            f"The values are a {type(given).__name__}; give a mapping from parameters to numbers."
        )
    values, seen = assembly.values.copy(), set()
    for position, (key, value) in zip(find_parameters(assembly, given), given.items(), strict=True):
        if position in seen:
            raise InputError(f"The parameter {assembly.parameters[position].name} is given twice; keep one.")
        seen.add(position)
        values[position] = finite(value, f"The parameter {key}")
    return values


def require_signs(assembly: Assembly, given: Mapping[Any, float]) -> None:
    pairs = zip(find_parameters(assembly, given), given.values(), strict=True)
    parameter_values({assembly.parameters[position].symbol: value for position, value in pairs})


def in_structure(assembly: Assembly) -> Bools:
    """The parameters on which J depends."""
    used = np.zeros(len(assembly.parameters), bool)
    for entries in assembly.entries:
        used[entries.values.parameters] = True
    return used


def revalued(assembly: Assembly, given: Mapping[Any, float]) -> Assembly:
    """The same terms with other numbers, which must pass the checks that the first ones did."""
    other = assembly.with_values(other_values(assembly, given))
    require_signs(assembly, given)
    if (in_structure(assembly) & (other.values != assembly.values)).any():
        require_no_gain(other)
    return other
