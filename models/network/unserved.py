"""Why a network has no power flow."""

import numpy as np

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.presets import is_given
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import InputError, listing

_UNSERVED = "The load cannot be served"
# A DC flow with an angle of this many radians across a line is no real grid's.
_ABSURD = 10.0


def check_sources(network: IndexedNetwork) -> None:
    """A generator passes at most 1/x′ to its bus."""
    share = np.abs(network.dispatch.output) / network.virtual_susceptance
    if share[worst := int(np.argmax(share))] < 1:
        return
    generator, base = network.generators[worst], network.base_mva
    output = network.dispatch.output[worst] * base
    if is_given(generator.transient_reactance):
        cause, remedy = "its", "Lower its output or x′, which is per unit on the case's base"
    else:
        cause, remedy = f"on a {base:g} MVA base the default", "Use --preset real, or --transient-reactance"
    if network.dispatch.rule == "slack" and worst == network.dispatch.slack and len(share) > 1:
        remedy += "; it is the slack, so --balance proportional may do too"
    raise InputError(
        f"{_UNSERVED}: generator {generator.number} must give {output:.6g} MW, "
        f"but {cause} x′ = {generator.transient_reactance:g} caps it at "
        f"{base / generator.transient_reactance:.6g} MW. {remedy}."
    )


def _linear_angles(buses: int, ends: Ints, susceptance: Floats, shift: Floats, load: Floats) -> Floats:
    """The bus angles of the DC power flow, with the first at zero."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    lines, angles = np.arange(len(ends)), np.zeros(buses)
    signs = np.repeat([1.0, -1.0], len(ends))
    incidence = csc_array((signs, (ends.T.ravel(), np.tile(lines, 2))), shape=(buses, len(ends)))
    laplacian = csc_array((incidence * susceptance) @ incidence.T)
    angles[1:] = spsolve(laplacian[1:, 1:], (incidence @ (susceptance * shift) - load)[1:])
    return angles


def _replaced_beside(network: IndexedNetwork, line: int) -> list[str]:
    ends = {network.lines[line].start, network.lines[line].end}
    replaced = (network.branches[k] for k in network.reduction.substituted)
    return [branch.name for branch in replaced if ends & {branch.start, branch.end}]


def no_flow(network: IndexedNetwork, status: float) -> InputError:
    """The error for an intact network with no flow. It names the line that a DC flow strains most."""
    generators, base, rules = len(network.generators), network.base_mva, network.rules
    ends, susceptance = network.ends - generators, status * network.susceptance
    fed = np.bincount(network.virtual_ends[:, 1] - generators, network.power[:generators], len(network.buses))
    angles = _linear_angles(
        len(network.buses), ends, susceptance, network.shift, network.power[generators:] + fed
    )
    across = np.abs(angles[ends[:, 0]] - angles[ends[:, 1]] - network.shift)
    line = int(np.argmax(across))
    most = abs(susceptance[line]) * base
    circuits = [c for branch in network.branches for c in branch.circuits or (branch,)]
    dropped = {
        "negative reactances were replaced": not rules.eliminate and any(c.reactance < 0 for c in circuits),
        "shunt loads were dropped": not rules.shunt_loads and any(bus.conductance for bus in network.buses),
        "phase shifts were dropped": not rules.exact_transformers and any(c.shift for c in circuits),
    }
    if causes := [words for words, applies in dropped.items() if applies]:
        remedy = f"In this case {' and '.join(causes)}; --preset real keeps them"
    elif beside := _replaced_beside(network, line):
        remedy = (
            f"The negative reactance of {listing(beside)} beside it was replaced; give the two as one line"
        )
    elif across[line] > _ABSURD:
        remedy = "Lower the load or the reactances, and check that both are per unit"
    else:
        remedy = (
            "The model has no losses and holds every voltage at 1 p.u., so it can carry less than the case "
            "may; lower the load, or change --balance"
        )
    return InputError(
        f"{_UNSERVED}: no power flow exists, as line {network.line_names[line]} cannot carry its share: "
        f"{across[line] * most:.5g} MW in a DC flow, where it passes at most {most:.5g} MW. {remedy}."
    )
