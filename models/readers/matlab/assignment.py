"""Following one assignment, and marking exactly what is in doubt when it cannot be followed."""

from dataclasses import replace

from psigrid.models.readers.matlab.expressions import evaluate
from psigrid.models.readers.matlab.indexing import positions, with_part, without_part
from psigrid.models.readers.matlab.library import COLUMN_NAMES
from psigrid.models.readers.matlab.tokens import Statement, outside_brackets
from psigrid.models.readers.matlab.values import EMPTY, Budget, Matrix, Struct, Unknown, Value, scalar

_LONGEST_PATH = 20
_WIDEST_TABLE = 1000


class Workspace:
    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        # Set once something may have defined variables unseen.
        self.rest: Unknown | None = None
        self.budget = Budget()

    def assign(self, target: Statement, expression: Statement, doubt: Unknown | None) -> None:
        """Follow `target = expression`. A `doubt` says that it may or may not be reached."""
        line = target[0].line
        if target[0].kind == "[":
            self._assign_several(target, expression, doubt)
            return
        path, rest = [target[0].text], target[1:]
        while [token.kind for token in rest[:2]] == [".", "name"] and len(path) < _LONGEST_PATH:
            path, rest = [*path, rest[1].text], rest[2:]
        value = doubt or evaluate(expression, self.variables, self.budget)
        # Arithmetic on a column in doubt puts its result in doubt, not the whole table that receives it.
        if rest and isinstance(value, Matrix):
            value = next(iter(value.unknown_columns.values()), value)
        try:
            if rest:
                deletes = [token.kind for token in expression] == ["[", "]"] or (
                    len(expression) == 1 and expression[0].text in ("''", '""')
                )
                if isinstance(old := self._look_up(path), Unknown):
                    return
                value = self._changed(old or EMPTY, rest, value, deletes)
        except Unknown as unknown:
            value = unknown
        if isinstance(value, Unknown):
            value = value.reaching(line)
        elif isinstance(value, Matrix):
            value = replace(value, start=line)
        self.variables[path[0]] = self._with_field(
            self.variables.get(path[0], self.rest), path[1:], value, line
        )

    def _assign_several(self, target: Statement, expression: Statement, doubt: Unknown | None) -> None:
        items = [token for token in target[1:-1] if token.kind != ","]
        numbers = COLUMN_NAMES.get("".join(token.text for token in expression).removesuffix("()"), {})
        if not doubt and len(items) <= len(numbers) and all(token.kind in ("name", "~") for token in items):
            self.variables |= {t.text: scalar(n) for t, n in zip(items, numbers.values(), strict=False)}
        else:
            unknown = doubt or Unknown("a call with several results is not followed", target[0].line)
            self.variables |= {token.text: unknown for token in items if token.kind == "name"}

    def _look_up(self, path: list[str]) -> Value | None:
        value = self.variables.get(path[0], self.rest)
        for name in path[1:]:
            value = value.get(name) if isinstance(value, Struct) else value
        return value

    def _with_field(self, owner: Value | None, path: list[str], value: Value, line: int) -> Value:
        if not path:
            return value
        if not isinstance(owner, Struct):
            owner = Struct(rest=owner if isinstance(owner, Unknown) else None)
        try:
            self.budget.spend(8 * len(owner.fields))
        except Unknown as unknown:
            return Unknown(unknown.cause, line)
        field = self._with_field(owner.get(path[0]), path[1:], value, line)
        return replace(owner, fields={**owner.fields, path[0]: field})

    def _changed(self, old: Matrix | Struct, index: Statement, value: Value, deletes: bool) -> Value:
        """A matrix after `old(index) = value`."""
        line = index[0].line
        whole = index[0].kind == "(" and index[-1].kind == ")" and outside_brackets(index, "(") == [0]
        if not whole or isinstance(old, Struct) or isinstance(value, Struct):
            raise Unknown("this kind of assignment is not followed")
        subscripts = self._subscripts(index[1:-1], old)
        known = [subscript for subscript in subscripts if not isinstance(subscript, Unknown)]
        if isinstance(value, Matrix) and len(known) == len(subscripts):
            if deletes:
                return without_part(old, known, self.budget)
            return with_part(old, known, value, line, self.budget)
        unknown = next(item for item in (value, *subscripts) if isinstance(item, Unknown)).reaching(line)
        columns = subscripts[-1]
        if deletes or len(subscripts) != 2 or not isinstance(columns, Matrix) or not old.values.size:
            return unknown
        # Only these columns are in doubt, and the network may need none of them.
        touched = positions(columns, old.values.shape[1], self.budget, may_grow=True)
        if touched.max(initial=0) > _WIDEST_TABLE or len(touched) > _WIDEST_TABLE:
            return unknown
        return replace(
            old, unknown_columns=dict.fromkeys(touched.tolist(), unknown) | dict(old.unknown_columns)
        )

    def _subscripts(self, tokens: Statement, matrix: Matrix) -> list[Matrix | Unknown | None]:
        commas = outside_brackets(tokens, ",")
        if len(commas) > 1:
            raise Unknown("more than two subscripts are not followed")
        pieces = [tokens[: commas[0]], tokens[commas[0] + 1 :]] if commas else [tokens]
        subscripts: list[Matrix | Unknown | None] = []
        for piece, size in zip(pieces, matrix.values.shape if commas else [matrix.values.size], strict=True):
            colon = [token.kind for token in piece] == [":"]
            value = None if colon else evaluate(piece, self.variables, self.budget, size)
            if isinstance(value, Struct):
                raise Unknown("a struct is used as an index")
            subscripts.append(
                next(iter(value.unknown_columns.values()), value) if isinstance(value, Matrix) else value
            )
        return subscripts
