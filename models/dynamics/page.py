"""Prints the manual's page of models, from their declarations."""

import inspect
import sys

from psigrid.models.dynamics.registry import models

_HEAD = """# Standard models

These are the .dyr records that [`--preset ac`](ac.md#machines) runs, beside GENCLS. Each is shown as it is
declared, in [blocks](ac.md#models-of-your-own), under its constants in the record's order. All are on the
machine's base. A constant or a state is called, for example, `SEXS_K_g2` or `SEXS_field_g2`.
"""


def page() -> str:
    parts, built_in = [_HEAD], [model for model in models().values() if ".library." in model.draw.__module__]
    for model in sorted(built_in, key=lambda model: model.name):
        module = sys.modules[model.draw.__module__]
        functions = [
            own
            for own in vars(module).values()
            if inspect.isfunction(own) and own.__module__ == module.__name__
        ]
        code = "\n\n".join(
            inspect.getsource(own)[inspect.getsource(own).index("def ") :] for own in functions
        )
        constants = ", ".join(model.constants)
        parts.append(f"## {model.name}\n\n{module.__doc__}\n\nConstants: {constants}.\n\n```py\n{code}```\n")
    return "\n".join(parts)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
