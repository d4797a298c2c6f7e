"""Evaluating a parsed file. Nothing here can reach a file, a process or Python's own evaluator."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from opf_assets.formats.matlab import indexing, operations, syntax
from opf_assets.formats.matlab.constants import DC_LINE_COLUMNS, INDEX_FUNCTIONS
from opf_assets.formats.matlab.limits import OBJECT_SIZE, Budget, CodeError, check_nesting
from opf_assets.formats.matlab.statements import not_understood
from opf_assets.formats.matlab.tables import uneven_row
from opf_assets.formats.matlab.values import Cell, Matrix, Struct, Value, as_matrix, as_number, describe

_ONLY_PRINT = ("disp", "display", "fprintf", "printf", "warning", "clc")


def run(program: syntax.Program, budget: Budget) -> Struct:
    """The function's outputs, or all the variables of a script."""
    workspace = _Workspace(budget)
    try:
        with np.errstate(all="ignore"):  # 1/0 is Inf, as in MATLAB
            workspace.run(program.body)
    except RecursionError:  # several kinds of nesting at once, each within its limit
        raise CodeError("the code is nested too deeply") from None
    variables = workspace.variables
    if not program.outputs:
        return variables
    outputs = {name: variables.fields[name] for name in program.outputs if name in variables.fields}
    if not outputs:
        raise CodeError(f"the function never sets its output `{program.outputs[0]}`")
    return Struct(outputs, variables.lines)


@contextmanager
def _at(line: int) -> Iterator[None]:
    try:
        yield
    except CodeError as error:
        error.line = error.line or line
        raise


class _Workspace:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.variables = Struct()
        self._ends: list[int] = []  # what `end` means in the subscripts being evaluated
        self._returned = False

    def run(self, statements: Sequence[syntax.Statement]) -> None:
        for statement in statements:
            if self._returned:
                return
            with _at(statement.line):
                self._execute(statement)

    def _execute(self, statement: syntax.Statement) -> None:
        match statement:
            case syntax.Assignment():
                self._assign(statement)
            case syntax.Unpacking(names, call):
                self._unpack(names, call)
            case syntax.Command(call):
                self._command(call)
            case syntax.Conditional(branches):
                self.run(next((body for condition, body in branches if self._holds(condition)), ()))

    def _holds(self, condition: syntax.Expression) -> bool:
        values = self._matrix(condition).values
        self.budget.reserve(values.size)
        return bool(values.size and operations.truth(values).all())

    def _command(self, call: syntax.Reference) -> None:
        if call.name in self.variables.fields or call.fields:
            self._evaluate(call)
        elif call.name == "return":
            self._returned = True
        elif call.name == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self.variables.fields.update(self._numbers(constants))
        elif call.name in _ONLY_PRINT:
            for argument in call.arguments or ():
                self._evaluate(argument)
        else:
            raise not_understood(f"`{call.name}`")

    def _unpack(self, names: Sequence[str], call: syntax.Reference) -> None:
        outputs: list[float]
        if call.name in INDEX_FUNCTIONS and call.name not in self.variables.fields:
            outputs = list(INDEX_FUNCTIONS[call.name].values())
        elif call.name == "size" and call.name not in self.variables.fields and len(names) == 2:
            outputs = list(self._matrix(call).values.flat)
        else:
            raise not_understood(f"`{call.name}` with its outputs in brackets")
        if len(names) > len(outputs):
            raise CodeError(f"`{call.name}` has only {len(outputs)} outputs")
        self.variables.fields.update(
            {name: Matrix.of(output) for name, output in zip(names, outputs, strict=False) if name != "~"}
        )

    def _numbers(self, constants: dict[str, int]) -> dict[str, Value]:
        self.budget.reserve(len(constants) * OBJECT_SIZE)
        return {name: Matrix.of(int(number)) for name, number in constants.items()}

    def _assign(self, statement: syntax.Assignment) -> None:
        target, line = statement.target, statement.line
        if target.name.lower() in ("inf", "nan"):
            raise not_understood(f"giving `{target.name}` another value")
        value = self._evaluate(statement.value)
        if not isinstance(statement.value, syntax.Constant | syntax.Table):
            value = self._copy(value, line, depth=len(target.fields))  # matrices are later changed in place
        holder, name = self._holder(target)
        if target.arguments is not None:
            old = as_matrix(holder.fields.get(name, Matrix.of(np.zeros((0, 0)))))
            subscripts = self._subscripts(old, target.arguments)
            if statement.value == syntax.Brackets((), is_cell=False):
                value = indexing.delete(old, subscripts, self.budget)
            else:
                value = indexing.assign(old, subscripts, as_matrix(value), line, self.budget)
        holder.fields[name] = value
        if target.arguments is None or name not in holder.lines:
            holder.lines[name] = line

    def _holder(self, target: syntax.Reference) -> tuple[Struct, str]:
        """The struct that holds the target, made if need be, and the target's name in it."""
        holder, name = self.variables, target.name
        for field in target.fields:
            inner = holder.fields.get(name)
            if inner is None or (isinstance(inner, Matrix) and inner.values.size == 0):
                inner = holder.fields[name] = Struct()
                holder.lines[name] = target.line
            if not isinstance(inner, Struct):
                raise CodeError(f"`{name}` is {describe(inner)} and cannot have a field `{field}`")
            holder, name = inner, field
        return holder, name

    def _copy(self, value: Value, line: int, depth: int) -> Value:
        check_nesting(depth)
        self.budget.reserve(OBJECT_SIZE + (value.weight if isinstance(value, Matrix) else 0))
        if isinstance(value, Matrix):
            return Matrix(value.values.copy(), np.where(value.lines > 0, value.lines, line), value.logical)
        if isinstance(value, Struct):
            fields = {name: self._copy(field, line, depth + 1) for name, field in value.fields.items()}
            return Struct(fields, dict(value.lines))
        return value

    def _matrix(self, expression: syntax.Expression) -> Matrix:
        return as_matrix(self._evaluate(expression))

    def _evaluate(self, expression: syntax.Expression) -> Value:
        match expression:
            case syntax.Constant(value):
                return value
            case syntax.Reference():
                with _at(expression.line):
                    return self._look_up(expression)
            case syntax.Unary(operator, operand):
                return self._unary(operator, self._evaluate(operand))
            case syntax.Chain():
                return self._chain(expression)
            case syntax.Brackets(rows, is_cell):
                return (
                    self._cell(rows) if is_cell else operations.stack_rows([self._row(row) for row in rows])
                )
            case syntax.Table():
                return self._table(expression)
        raise CodeError("`:` can stand alone only in the subscripts of a matrix")

    def _unary(self, operator: str, operand: Value) -> Value:
        if operator == "'" and isinstance(operand, Cell) and operand.columns in (1, len(operand.items)):
            return Cell(operand.items, max(len(operand.items), 1) if operand.columns == 1 else 1)
        return operations.unary(operator, as_matrix(operand), self.budget)

    def _chain(self, chain: syntax.Chain) -> Matrix:
        operands = [chain.first, *(operand for _, operand in chain.rest)]
        if chain.rest[0][0] == ":":
            return operations.number_range([self._matrix(operand) for operand in operands], self.budget)
        if chain.rest[0][0] in ("&&", "||"):
            outcomes = (operations.truth(np.array(as_number(self._evaluate(part)))) for part in operands)
            return Matrix.of(all(outcomes) if chain.rest[0][0] == "&&" else any(outcomes))
        value = self._matrix(chain.first)
        for operator, operand in chain.rest:
            value = operations.binary(operator, value, self._matrix(operand), self.budget)
        return value

    def _row(self, row: syntax.Row) -> Matrix:
        with _at(row.line):
            return operations.join_row([self._matrix(cell) for cell in row.cells], row.line, self.budget)

    def _cell(self, rows: Sequence[syntax.Row]) -> Cell:
        width = len(rows[0].cells) if rows else 1
        for row in rows:
            if len(row.cells) != width:
                raise uneven_row(len(row.cells), width, row.line)
        return Cell(tuple(self._evaluate(cell) for row in rows for cell in row.cells), width)

    def _table(self, table: syntax.Table) -> Matrix:
        numbers = table.numbers.copy()
        for place, formula, line in table.formulas:
            with _at(line):
                numbers[place] = as_number(self._evaluate(formula))
        return Matrix(numbers[table.cells], table.lines)

    def _look_up(self, reference: syntax.Reference) -> Value:
        if reference.name not in self.variables.fields:
            return self._call(reference)
        name, value = reference.name, self.variables.fields[reference.name]
        for field in reference.fields:
            if not isinstance(value, Struct) or field not in value.fields:
                raise CodeError(f"`{name}` has no field `{field}`")
            name, value = f"{name}.{field}", value.fields[field]
        if reference.arguments is None:
            return value
        matrix = as_matrix(value)
        return indexing.select(matrix, self._subscripts(matrix, reference.arguments), self.budget)

    def _call(self, call: syntax.Reference) -> Value:
        if call.fields:
            raise CodeError(f"`{call.name}` has no value here")
        if call.name == "end" and self._ends and call.arguments is None:
            return Matrix.of(self._ends[-1])
        if call.name == "struct" and not call.arguments:
            return Struct()
        if call.name == "idx_dcline" and not call.arguments:
            return Struct(self._numbers(DC_LINE_COLUMNS))
        if call.name not in operations.FUNCTIONS:
            raise not_understood(f"`{call.name}`, which the file does not define,")
        return operations.call(call.name, [self._matrix(part) for part in call.arguments or ()], self.budget)

    def _subscripts(self, matrix: Matrix, arguments: Sequence[syntax.Expression]) -> indexing.Subscripts:
        subscripts = []
        for argument, extent in zip(arguments, indexing.extents(matrix, len(arguments)), strict=True):
            self._ends.append(extent)
            subscripts.append(None if isinstance(argument, syntax.Colon) else self._matrix(argument))
            self._ends.pop()
        return subscripts
