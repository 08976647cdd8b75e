"""The proof that Ψ goes on falling until the grid is at rest, though some states have no damping."""

from collections.abc import Callable

import sympy as sp

from psigrid.models.proofs.subject import Subject
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check, Claim, plain
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.elimination import Row, as_squares, loss_matrix, rows_of, unforced
from psigrid.symbolic.proofs.exact import is_small
from psigrid.symbolic.proofs.readings import Reading, readings

INVARIANCE = Claim(
    "invariance",
    "Ψ stays constant along a run only at an equilibrium, which is what LaSalle's principle needs",
    "In absolute angles, sets the damped entries of ∇Ψ and their rates of change H·J∇Ψ to zero, solves for "
    "other entries, and repeats with those until all vanish.",
    "While dΨ/dt stays zero, so does each of its squares, and so does that square's rate of change. If an "
    "entry of ∇Ψ stays zero, and is flat in no stretch of the one state in it that may move, that state "
    "rests.",
)


def _is_nowhere_flat(slope: sp.Expr, state: sp.Symbol, domain: Domain) -> bool:
    """Whether the zeros of the slope are isolated, as those of a cosine are."""
    both = slope**2 + slope.diff(state) ** 2
    return is_small(both) and domain.is_positive(sp.trigsimp(both))


def _left_open(subject: Subject, reading: Reading, is_usable: Callable[[int, Row], bool]) -> set[int]:
    """The entries of ∇Ψ that were not shown to vanish, by the usable rows of H."""
    assembly, domain = subject.absolute, reading.domain
    matrix, hessian = reading.of(assembly.structure.todok()), rows_of(reading.of(assembly.hessian.todok()))
    squares, stuck = as_squares(loss_matrix(matrix), domain)
    equations = [square.row for square in squares if not stuck and domain.is_positive(square.weight)]
    structure, left = rows_of(matrix), set(range(len(assembly.states)))

    def narrowed(more: list[Row]) -> bool:
        equations.extend(more)
        settled = left - unforced(equations, left, domain, combine=False)
        left.difference_update(settled)
        return bool(settled)

    narrowed([])
    while left:
        speeds = {k: own for k, row in structure.items() if (own := {j: row[j] for j in row if j in left})}
        still = {
            at: {k: e for k, e in row.items() if k in speeds} for at, row in hessian.items() if at not in left
        }
        moved = [row for at, row in still.items() if is_usable(at, row)]
        rates: list[Row] = [{} for _ in moved]
        for rate, row in zip(rates, moved, strict=True):
            for k, curvature in row.items():
                for column, entry in speeds[k].items():
                    rate[column] = rate.get(column, 0) + curvature * entry
        lone = ((k, slope) for row in moved if len(row) == 1 for k, slope in row.items())
        resting = (
            speeds[k] for k, slope in lone if _is_nowhere_flat(slope, assembly.state_symbols[k], domain)
        )
        if not narrowed(rates) and not narrowed(list(resting)):
            break
    return left


def invariance_check(subject: Subject) -> Check:
    assembly, owners = subject.absolute, subject.placement.state_sites
    shared = {k for c in subject.placement.classes for k in c.terms.states[:, len(c.own) :].ravel().tolist()}

    def is_usable(at: int, row: Row) -> bool:
        """For any size, a site may count neither on having a neighbour, nor on how many it has."""
        return not subject.any_size or (at not in shared and all(owners[k] == owners[at] for k in row))

    used = (
        assembly.structure.free_symbols | assembly.hessian.free_symbols if not subject.is_transcribed else ()
    )
    for reading in readings(assembly, used):
        if not (left := _left_open(subject, reading, is_usable)):
            return INVARIANCE.but(INVARIANCE.statement + reading.condition).proved()
    names = listing(plain(assembly.state_symbols[k]) for k in sorted(left))
    return INVARIANCE.undecided(
        f"No damping was shown to bring {names} to rest. Undamped machines can swing against each other for "
        "ever, as two equal ones on one bus do."
    )
