"""NAME.c: one loop for each kind of term, over a table of indices.

Every term adds its share straight into the caller's array, so stack use does not grow with the system.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from psigrid.codegen.export.c_kernel import kernel
from psigrid.codegen.export.text import braced, filled, quoted, string_table
from psigrid.codegen.instructions import number
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Terms


class Patterns(NamedTuple):
    """The places at which H and J·H can be other than zero, with the rows of each column in order."""

    hessian: sparse.csc_array
    jacobian: sparse.csc_array


def _joined(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *(part.ravel() for part in parts)])


def _hessian_places(terms: Terms) -> tuple[Ints, Ints]:
    rows, columns = np.array(list(terms.kind.hessian), np.int64).reshape(-1, 2).T
    return terms.states[:, rows], terms.states[:, columns]


def _slope_places(terms: Terms) -> list[tuple[int, int]]:
    """Which of a kind's forces or rates may change with which of its states."""
    kind = terms.kind
    return [
        (i, j) for i, push in enumerate(kind.expression) for j, s in enumerate(kind.states) if push.has(s)
    ]


def patterns(assembly: Assembly) -> Patterns:
    def pattern(places: Sequence[tuple[Ints, Ints]]) -> sparse.csc_array:
        rows, columns = (_joined(place[axis] for place in places) for axis in (0, 1))
        kept, size = (rows != PINNED) & (columns != PINNED), len(assembly.states)
        return sparse.csc_array((np.ones(kept.sum()), (rows[kept], columns[kept])), shape=(size, size))

    hessian = pattern([_hessian_places(terms) for terms in assembly.terms])
    structure = pattern([(entries.rows, entries.columns) for entries in assembly.entries])
    forces, rates = (
        pattern([(t.states[:, i], t.states[:, j]) for t in groups for i, j in _slope_places(t)])
        for groups in (assembly.forces, assembly.rates)
    )
    diagonal = pattern(
        [(every := np.arange(len(assembly.states)), every)] * bool(assembly.is_algebraic.any())
    )
    jacobian = structure @ (hessian + forces) + rates + diagonal
    return Patterns(hessian.sorted_indices(), jacobian.tocsc().sorted_indices())


def _indices(terms: Terms) -> Ints:
    return np.hstack([terms.states, terms.parameters])


def _indented(lines: Iterable[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)


def _loop(signature: str, table: str, terms: Terms, body: Sequence[str]) -> str:
    width = _indices(terms).shape[1]
    head = f"for (int k = 0; k < {len(terms)}; ++k) {{"
    body = [f"const int *const at = {table} + {width} * k;", "(void)x, (void)p, (void)at;", *body]
    return f"static void {signature}\n{{\n    {head}\n{_indented(body, 2)}\n    }}\n}}\n"


def _term_functions(name: str, assembly: Assembly) -> dict[str, str]:
    """The template's fields for Ψ: each kind's table and loops, and the calls of those loops."""
    pieces: list[str] = []
    calls: dict[str, list[str]] = {"energies": [], "slopes": [], "curvatures": []}
    for position, terms in enumerate(assembly.terms):
        kind, table = terms.kind, f"{name}_terms{position}"
        pieces.append(
            f"/* The terms of kind {quoted(kind.name)}. */\n"
            f"static const int {table}[] = {braced(_indices(terms).ravel().tolist())};\n"
        )
        work = {
            "energies": {"*out += {};": kind.expression},
            "slopes": {
                f"{name}_add_slope(x, p, times_j, at[{state}], {{}}, out);": slope
                for state, slope in enumerate(kind.gradient)
            },
            "curvatures": {
                f"{name}_add_curvature(x, p, times_j, at[{row}], at[{column}], {{}}, out);": entry
                for (row, column), entry in kind.hessian.items()
            },
        }
        for quantity, uses in work.items():
            if uses:
                statements, results = kernel(terms, list(uses.values()))
                statements += map(str.format, uses, results)
                function = f"{name}_{quantity}{position}"
                declared, passed = ("", "") if quantity == "energies" else ("int times_j, ", "times_j, ")
                signature = f"{function}(const double *x, const double *p, {declared}double *out)"
                pieces.append(_loop(signature, table, terms, statements))
                calls[quantity].append(f"{function}(x, p, {passed}out);")
    return {"terms": "\n".join(pieces)} | {quantity: _indented(lines, 1) for quantity, lines in calls.items()}


def _force_functions(name: str, assembly: Assembly) -> dict[str, str]:
    """The same for f and g, which J does and does not multiply."""
    pieces: list[str] = []
    calls: dict[str, list[str]] = {"pushes": [], "push_slopes": []}
    for position, terms in enumerate((*assembly.forces, *assembly.rates)):
        is_force, table, given = (
            int(position < len(assembly.forces)),
            f"{name}_pushed{position}",
            terms.kind.expression,
        )
        pieces.append(f"static const int {table}[] = {braced(_indices(terms).ravel().tolist())};\n")
        add = f"{name}_add_curvature(x, p, 1, " if is_force else f"{name}_add_rate_slope("
        work: dict[str, list[tuple[str, sp.Expr, int | None]]] = {
            "pushes": [
                (f"{name}_add_slope(x, p, {is_force}, at[{i}], {{}}, out);", push, None)
                for i, push in enumerate(given)
                if push != 0
            ],
            "push_slopes": [
                (f"{add}at[{i}], at[{j}], {{}}, out);", given[i], j) for i, j in _slope_places(terms)
            ],
        }
        for quantity, rows in work.items():
            if rows and len(terms):
                uses, expressions, places = zip(*rows, strict=True)
                (statements, results), function = (
                    kernel(terms, expressions, places),
                    f"{name}_{quantity}{position}",
                )
                body = [*statements, *map(str.format, uses, results)]
                pieces.append(
                    _loop(f"{function}(const double *x, const double *p, double *out)", table, terms, body)
                )
                calls[quantity].append(f"{function}(x, p, out);")
    return {"forces": "\n".join(pieces)} | {
        quantity: _indented(lines, 1) for quantity, lines in calls.items()
    }


def _structure(assembly: Assembly) -> dict[str, str]:
    """The template's fields for J: its entries column by column, and a formula for each kind of entry."""
    groups, cases = assembly.entries, []
    for position, entries in enumerate(groups):
        statements, (result,) = kernel(entries.values, [entries.values.kind.expression])
        cases += [f"case {position}: {{", *(f"    {s}" for s in statements), f"    return {result};", "}"]
    tables = [_indices(entries.values) for entries in groups]
    rows, columns = _joined(e.rows for e in groups), _joined(e.columns for e in groups)
    kinds = _joined(np.full(len(table), position) for position, table in enumerate(tables))
    widths = _joined(np.full(len(table), table.shape[1]) for table in tables)
    order = np.lexsort((rows, columns))
    order = order[(rows[order] != PINNED) & (columns[order] != PINNED)]
    arrays = {
        "j_colptr": np.searchsorted(columns[order], np.arange(len(assembly.states) + 1)),
        "j_row": rows[order],
        "j_kind": kinds[order],
        "j_offset": (np.cumsum(widths) - widths)[order],
        "j_indices": _joined(tables),
    }
    return {field: braced(array.tolist()) for field, array in arrays.items()} | {
        "j_cases": _indented(cases, 1)
    }


def parameter_slopes(assembly: Assembly) -> dict[str, str]:
    """The FMU's fields for derivatives along a `seed` of the parameters: loops, and the calls of them.

    The terms give those of Ψ and ∇Ψ, and forces add to ∇Ψ. J's entries then follow, by the product rule.
    """
    pieces: list[str] = []
    calls: list[str] = []

    def along_seed(terms: Terms, use: str, expression: sp.Expr) -> list[tuple[str, sp.Expr, int | None]]:
        # A parameter with no seed is skipped, since the derivative by it may not be finite.
        return [
            (f"if (seed[at[{place}]] != 0) {use} * seed[at[{place}]];", expression, place)
            for place, symbol in enumerate(terms.kind.parameters, len(terms.kind.states))
            if expression.has(symbol)
        ]

    def add_loop(terms: Terms, work: Sequence[tuple[str, sp.Expr, int | None]]) -> None:
        if work and len(terms):
            uses, expressions, places = zip(*work, strict=True)
            statements, results = kernel(terms, expressions, places)
            function, table = f"alongSeed{len(calls)}", f"seedTerms{len(calls)}"
            pieces.append(f"static const int {table}[] = {braced(_indices(terms).ravel().tolist())};\n")
            signature = f"{function}(const double *x, const double *p, const double *seed, Slopes *out)"
            body = ["(void)seed;", *statements, *map(str.format, uses, results)]
            pieces.append(_loop(signature, table, terms, body))
            calls.append(f"{function}(x, p, seed, out);")

    for terms in assembly.terms:
        work = along_seed(terms, "out->energy += {}", terms.kind.expression)
        for state, slope in enumerate(terms.kind.gradient):
            work += along_seed(terms, f"if (at[{state}] >= 0) out->slopes[at[{state}]] += {{}}", slope)
        add_loop(terms, work)
    for groups, total in ((assembly.forces, "slopes"), (assembly.rates, "rates")):
        for terms in groups:
            work = []
            for state, push in enumerate(terms.kind.expression):
                add = f"if (at[{state}] >= 0) out->{{0}}[at[{state}]] += {{{{}}}}".format
                work += along_seed(terms, add(total), push)
                work += [(f"{add('gradient')};", push, None)] * (total == "slopes" and push != 0)
            add_loop(terms, work)
    for entries in assembly.entries:
        own, kept = entries.values, (entries.rows != PINNED) & (entries.columns != PINNED)
        places = np.column_stack([own.parameters, entries.rows, entries.columns]).astype(np.int64)
        terms, row = Terms(own.kind, own.states[kept], places[kept]), _indices(own).shape[1]
        use, entry = f"out->rates[at[{row}]] += {{}} * out->", own.kind.expression
        work = along_seed(terms, f"{use}gradient[at[{row + 1}]]", entry)
        add_loop(terms, [(f"{use}slopes[at[{row + 1}]];", entry, None), *work])
    return {"seed_loops": "\n".join(pieces), "seed_calls": _indented(calls, 1)}


def source(name: str, assembly: Assembly, places: Patterns, operating_point: Floats) -> str:
    return filled(
        "model.c",
        name,
        parameters=braced(map(number, assembly.values.tolist())),
        operating_point=braced(map(number, operating_point.tolist())),
        state_names=string_table(f"{name}_states", [state.name for state in assembly.states]),
        parameter_names=string_table(f"{name}_parameters", [p.name for p in assembly.parameters]),
        hessian_colptr=braced(places.hessian.indptr.tolist()),
        hessian_row=braced(places.hessian.indices.tolist()),
        jacobian_colptr=braced(places.jacobian.indptr.tolist()),
        jacobian_row=braced(places.jacobian.indices.tolist()),
        **_structure(assembly),
        **_term_functions(name, assembly),
        **_force_functions(name, assembly),
        algebraic=braced(assembly.is_algebraic.astype(int).tolist()),
    )
