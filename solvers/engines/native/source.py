"""The native engine's C: the kernels of the model's sites, then the loops that use them."""

from collections.abc import Sequence
from importlib.resources import files

from psigrid.codegen.lanes import prelude
from psigrid.models.grid import regime
from psigrid.models.switch import FAILURE_STATUS, TABLE_SIZE
from psigrid.solvers.engines import protocol
from psigrid.solvers.engines.native import safe_region
from psigrid.solvers.engines.native.kernels import Phase, SiteKernel
from psigrid.solvers.numerics import descent

_ARGUMENTS = "const int kind, Site *site, double *constants, vec *saved"
_LOOPS = (
    "model.h",
    "assembly.h",
    "newton.c",
    "minimise.c",
    "safe_region.c",
    "rosenbrock.c",
    "algebraic.c",
    "relays.c",
    "advance.c",
    "probe.c",
)


def _constants(kernels: Sequence[SiteKernel]) -> str:
    values: dict[str, float] = {"FAILURE_STATUS": FAILURE_STATUS, "TABLE_SIZE": TABLE_SIZE}
    for module in (regime, descent, protocol, safe_region):
        values |= {name: v for name, v in vars(module).items() if name.isupper() and type(v) in (int, float)}
    values |= {member.name: member.value for member in (*descent.Finding, *protocol.Ending)}
    values["CLASSES"], values["SYMMETRIC"] = len(kernels), int(kernels[0].is_symmetric)
    values["MOST_GUARDS"] = max(kernel.guards for kernel in kernels)
    values["HAS_ALGEBRAIC"] = int(any(kernel.sites.algebraic for kernel in kernels))
    values["MOST_STATES"] = max(len(kernel.order) for kernel in kernels)
    values["MOST_PARAMETERS"] = max(len(kernel.sites.terms.kind.parameters) for kernel in kernels)
    calls = "; ".join(f"function({position}, __VA_ARGS__)" for position in range(len(kernels)))
    definitions = (f"#define {name} ({value!r})\n" for name, value in values.items())
    return "".join(definitions) + f"#define EACH_CLASS(function, ...) do {{ {calls}; }} while (0)\n"


def _shape(kernel: SiteKernel) -> str:
    """The fields of Shape in site.h."""
    sites, code, states = kernel.sites, kernel.code, len(kernel.order)
    parameters = len(sites.terms.kind.parameters) + 2 * states
    fields = (
        kernel.private,
        len(sites.own),
        states,
        parameters,
        code.constants,
        code.saved,
        int(sites.on == "line"),
        kernel.guards,
    )
    return f"{{{', '.join(map(str, fields))}}}"


def _function(phase: Phase, kernels: Sequence[SiteKernel]) -> str:
    lines = [f"INLINE void {phase.name.lower()}_kernel({_ARGUMENTS}) {{"]
    for position, kernel in enumerate(kernels):
        body = (f"        {statement}" for statement in kernel.code.statements(phase))
        lines += [f"    if (kind == {position}) {{", *body, "    }"]
    return "\n".join([*lines, "}\n"])


def native_source(kernels: Sequence[SiteKernel]) -> str:
    """The same for all networks that have the same components. No name of the user's reaches it."""
    site, *loops = (
        files(__package__).joinpath(name).read_text(encoding="utf-8") for name in ("site.h", *_LOOPS)
    )
    shapes = f"static const Shape SHAPES[] = {{{', '.join(map(_shape, kernels))}}};\n"
    return "".join(
        [prelude(), _constants(kernels), site, shapes, *(_function(p, kernels) for p in Phase), *loops]
    )
