"""The model for any network, as the items of a document. Running this module prints docs/derivation.md."""

import sys
from collections.abc import Iterator

import numpy as np

from psigrid.models.components.governor import DEFAULT_GOVERNOR_TIME, governor
from psigrid.models.components.voltages import Excitation, voltages
from psigrid.models.grid.attachment import attach
from psigrid.models.network.network import indexed
from psigrid.models.proofs.any_size import ANY_SIZE, general_subject, sample_network
from psigrid.models.proofs.checklist import prove_grid
from psigrid.models.proofs.formulas import (
    component_formulas,
    component_items,
    energy_rate_formula,
    equation_formulas,
    general_items,
)
from psigrid.models.proofs.printed import prove_printed
from psigrid.models.proofs.subject import Subject
from psigrid.models.readers.load import load
from psigrid.models.switch import Switch, on_arrays
from psigrid.symbolic.documents.document import Heading, Item, as_markdown
from psigrid.symbolic.documents.report import check_items, evidence, summary, tally
from psigrid.symbolic.proofs.checks import Check


def _governors(plain: list[Check]) -> Iterator[Item]:
    network = sample_network()
    governors = attach(governor(indexed(network), 0.05, DEFAULT_GOVERNOR_TIME), indexed(network))
    subject = general_subject(Switch.standard(), network, [governors])
    checks, claims = prove_grid(subject).checks, {check.claim for check in plain}
    yield Heading("Governors")
    yield "The option --droop adds one component, with the power p, the gain K and the time constant τ."
    yield from component_formulas(subject, governors.name)
    yield "The rows of a generator, and the rate of change of Ψ, become:"
    yield from equation_formulas(subject, ("generator",))
    yield energy_rate_formula(subject)
    yield f"The same list is then proved again, for any size. {tally(checks)} These claims change:"
    yield summary([check for check in checks if check.claim not in claims])


def _voltages(plain: list[Check]) -> Iterator[Item]:
    view = indexed(network := sample_network())
    stand_ins = Excitation(np.ones(len(view.buses)), np.ones(len(view.generators)))
    components = [attach(component, view) for component in voltages(view, stand_ins)]
    numbers = [(c.name, own.symbol.name) for c in components for own in c.parameters if not own.is_shared]
    subject = general_subject(Switch.standard(), network, components, numbers)
    checks, names = prove_grid(subject).checks, {check.name for check in plain}
    yield Heading("Voltages")
    yield "The option --voltages adds the state V to each bus, and replaces the terms of both kinds of line."
    for component in components:
        yield from component_formulas(subject, component.name)
    yield f"The same list is then proved again, for any size. {tally(checks)} These claims are new:"
    yield summary([check for check in checks if check.name not in names])


def _corrections(subject: Subject) -> Iterator[Item]:
    remedies = {
        "row_1_susceptance": "1. The susceptance is +1/x",
        "row_2_damping": "2. The generators' block of J is −D/M²",
        "row_3_switch_rate": "3. The factor r = 10 stays in the line's equation",
        "row_4_load_frequency": "4a. The load equation subtracts T ω₁",
        "row_4_load_sign": "4b. The demand enters the load equation as −P",
        "row_5_energy_rate": "5. With two or more generators, the descent of Ψ needs LaSalle's principle",
    }
    yield Heading("Corrections to the paper")
    yield "The option --as-printed of psigrid verify finds the residuals and counter-examples of 1 to 5."
    for check in prove_printed(subject).checks:
        yield Heading(remedies[check.name], 2)
        yield f"Claim ({check.verdict}): {check.claim}."
        yield from evidence(check)
    yield Heading("6. A run need not reach an equilibrium", 2)
    yield "The terms P δ leave Ψ without a lower bound, so it can fall for ever while poles slip."
    status, switch = np.linspace(0.5, 1, 200_001)[:-1], subject.switch
    margin = 1 / np.max(status**2 * on_arrays(switch, switch.function)(status))
    yield Heading("7. A margin of 110% is too small for a loaded bridge", 2)
    yield (
        "If capacities come from a flow with η = 1, a bridge that carries power has a steady state only "
        f"from a margin of 1/max(η² f) = {margin:.4f}, for small angles. psigrid's flows use the normal "
        "status."
    )
    yield Heading(f"8. The 39-bus system has {len(load('ieee39').lines)} lines", 2)
    yield "Table S1 gives 45. The counts of removals in Table S2 fit the larger number."


def page() -> str:
    subject = general_subject(Switch.standard())
    checks, squares = prove_grid(subject)
    items: list[Item] = [
        "The cascade model of Yang and Motter, Phys. Rev. Lett. 119, 248302 (2017), with its proofs and "
        "the places where psigrid departs from the printed text. The formulas and verdicts are rendered "
        "from the model.",
        *component_items(subject),
        *general_items(subject, is_dissipative=squares is not None),
        Heading("What is proved"),
        ANY_SIZE,
        *check_items(checks),
        *_governors(checks),
        *_voltages(checks),
        *_corrections(subject),
    ]
    note = "<!-- Generated by: python -m psigrid.models.proofs.derivation > docs/derivation.md -->\n\n"
    return note + as_markdown("The derivation", items, ("```math", "```"))


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
