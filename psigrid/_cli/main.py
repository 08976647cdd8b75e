"""The `psigrid` command."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence

import click

import psigrid
from psigrid._cli.display import be_quiet, reporting
from psigrid._cli.spelling import spell_on
from psigrid.codegen.cache import cache_folder
from psigrid.symbolic.errors import InputError, PsigridError, SolverError
from psigrid.symbolic.memory import remember_in

COMMANDS = (
    "info equilibrium landscape verify simulate sweep rescue modes census barriers loadability"
    " clearing sensitivities export convert"
)


_QUIET = click.Option(
    ["--quiet"],
    is_flag=True,
    expose_value=False,
    callback=be_quiet,
    help="Print only the answer, and any error.",
)


class _InGivenOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def application(wanted: str = "") -> click.Group:
    """With the `wanted` command alone if there is one of that name, since each takes time to import."""
    names = [wanted] if wanted in COMMANDS.split() else COMMANDS.split()
    commands = [getattr(importlib.import_module(f"psigrid._cli.{name}"), name) for name in names]
    for command in commands:
        command.params += [_QUIET] * (_QUIET not in command.params)
    group = _InGivenOrder(
        commands=commands,
        help="Equation-based modelling of cascading failures in power grids.",
        context_settings={
            "help_option_names": ["-h", "--help"],
            "max_content_width": 110,
            "show_default": True,
        },
    )
    return click.version_option(psigrid.__version__, message="psigrid %(version)s", help="Show the version.")(
        group
    )


def _complain(message: object, code: int) -> int:
    words = (
        BaseException.__str__(message) if isinstance(message, PsigridError) else str(message)
    )  # with flags
    print("Error:", " ".join(words.split()), file=sys.stderr)
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit 0: answered. Exit 1: a check or a solver failed. Exit 2: bad input."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with reporting():
            return application(words[0]).main(words, "psigrid", standalone_mode=False) or 0
    except InputError as error:
        return _complain(error, 2)
    except SolverError as error:
        return _complain(error, 1)
    except OSError as error:
        return _complain(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.", 2)
    except MemoryError:
        return _complain("Out of memory; ask for less, or use fewer --jobs.", 1)
    except (KeyboardInterrupt, click.Abort):
        return 130
    except click.ClickException as error:
        return _complain(f"{error.format_message()} See --help.", 2)


def program() -> int:
    """`main`, with the settings that only a process of our own may change."""
    # The matrices are small or sparse, and sweeps use processes: BLAS threads only get in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        spell_on(stream)
    # Imports make many objects and no garbage; scanning them again and again slows short commands.
    gc.set_threshold(1_000_000)
    remember_in(cache_folder)
    code = main()
    gc.freeze()
    return code
