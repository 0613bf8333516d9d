"""A schedule as OpenQASM 3, on physical qudits. The lab supplies a `defcal` for each gate that it names.

OpenQASM has no start times. An instruction starts once its qudits are free, so a `delay` fills each gap of the table.
A gap that depends on parameters is worked out before the first instruction, by the formulas of `swept_times.py`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator, Sequence

from ..circuits.condition_texts import parse_each
from ..circuits.conditions import Bit, Condition
from ..circuits.packing import name_members
from ..circuits.parameters.linear import LinearExpression, Reduced, Variable
from ..errors import TAQRError
from ..programs.program import Program
from ..programs.scheduling import Schedule, ScheduledGate
from ..programs.swept_times import Formulas, Latest, NextTick, has_swept_times, list_swept_rows
from ..programs.timing import TICK_ROUNDING
from ..units import convert_time

# A gap of less than this share of the whole duration is due to rounding.
_ROUNDING = 1e-13
# The names of a user that stay as they are: plain ones that are no word of OpenQASM and cannot be one of ours.
_PLAIN_NAME = re.compile(r"(?!(r|vz|ms|cex|matrix|key|parameter|reduced|time)_[0-9])[A-Za-z][A-Za-z0-9_]*")
_RESERVED = """
    OPENQASM U angle arccos arcsin arctan array barrier bit bool box break cal case ceiling complex const continue cos
    creg csum ctrl cz def defcal defcalgrammar default delay dim duration durationof else end euler exp extern false
    float floor for gate gphase if im imag in include input int inv let log ls measure mod mutable negctrl nop output pi
    popcount pow pragma qreg qubit readonly real reset return rotl rotr sin sizeof sqrt stretch switch tan tau true uint
    void while
""".split()  # noqa: SIM905


def render_openqasm(schedule: Schedule, program: Program | None) -> str:
    """Return the text of a schedule, whose parameters become inputs. Times that depend on those need its `program`."""
    rows: Sequence[ScheduledGate] = schedule.operations
    formulas = Formulas(() if program is None else program.parameters)
    if has_swept_times(schedule):
        if program is None:
            raise TAQRError("The times of this schedule depend on parameters. Write its Program, or bind that first.")
        rows = list_swept_rows(program, formulas)

    writer = _Writer(schedule, formulas)
    body = []
    for row, conditions in zip(rows, parse_each(row.condition for row in rows), strict=True):
        body += writer.write_row(row, conditions)
    return "\n".join([*writer.write_head(), *body]) + "\n"


def _quote(text: object) -> str:
    """Return a user's text in quotes and in ASCII, so that it cannot end the comment that it stands in."""
    return json.dumps(text)


def _choose_name(given: str, stand_in: str, taken: Collection[str]) -> str:
    is_free = _PLAIN_NAME.fullmatch(given) and given not in _RESERVED and given not in taken
    return given if is_free else stand_in


class _Writer:
    """Writes the rows of one schedule, and collects what has to be declared before them."""

    def __init__(self, schedule: Schedule, formulas: Formulas) -> None:
        self._schedule = schedule
        self._formulas = formulas
        self._declared_times = 0
        self._free_at: dict[int, float] = {}
        self._least_gap = _ROUNDING * max((row.start for row in schedule.operations), default=0.0)
        self._key_names: dict[str, str] = {}
        self._key_widths: dict[str, int] = {}
        self._variable_names: dict[Variable, str] = {}
        self._declarations: list[str] = []
        self._defcals: dict[str, None] = {}  # The keys keep each once, in order.
        self._matrix_numbers: dict[bytes, int] = {}

    def write_head(self) -> Iterator[str]:
        """Yield the lines before the rows, once all rows are written."""
        yield "OPENQASM 3.0;"
        yield "// A schedule of mqt_taqr. A measurement gives the physical level that was read."
        if self._schedule.duration is None:
            yield "// Times are counted in steps, as dt. Each pulse and entangler lasts one."
        yield from self._describe_packing()
        if self._defcals:
            yield "// These need a defcal:"
            yield from self._defcals
        yield from self._declarations
        for key, name in self._key_names.items():
            width = self._key_widths[key]
            zeros = ", ".join(["0"] * width)
            yield f"array[int[32], {width}] {name} = {{{zeros}}};  // The key {_quote(key)}"

    def _describe_packing(self) -> Iterator[str]:
        """Yield a comment on each group of a packed circuit, and on each bit of the source that one holds."""
        packing = self._schedule.packing
        if packing is None:
            return
        for group, (physical, levels) in zip(packing.groups, self._schedule.start, strict=True):
            yield f"// ${physical} starts with the group of the {name_members(group)}, on the levels {list(levels)}."
        for (key, column), held in packing.bits.items():
            yield f"// Bit {column} of {_quote(key)} is the digit of qudit {held.member} in {_quote(held.key)}."
            if held.levels:
                yield f"// It gives that qudit's digits {list(held.levels)} as {sorted(held.levels)}."

    def write_row(self, row: ScheduledGate, conditions: Sequence[Condition]) -> list[str]:
        """Return the delays before a row, and its instruction. One that is not played takes its time all the same."""
        lines = []
        for qudit in row.qudits:
            gap = row.start - self._free_at.get(qudit, 0.0)
            if isinstance(gap, LinearExpression):  # Rounding must not make it negative.
                lines.append(f"delay[{self._write_time(self._formulas.find_latest([gap, 0.0]))}] ${qudit};")
            elif gap > self._least_gap:
                lines.append(f"delay[{self._write_time(gap)}] ${qudit};")
            self._free_at[qudit] = row.end

        instruction = self._write_instruction(row)
        if not conditions:
            return [*lines, instruction]
        condition = " && ".join(map(self._write_condition, conditions))
        statement = f"if ({condition}) {{ {instruction} }}"
        if row.duration != 0:
            statement += f" else {{ delay[{self._write_time(row.duration)}] {_write_operands(row)}; }}"
        return [*lines, statement]

    def _write_instruction(self, row: ScheduledGate) -> str:
        operands = _write_operands(row)
        if row.name == "Measure":
            return f"{self._write_bit((str(row.key), row.bit or 0))} = measure {operands};"
        if row.name == "Reset":
            return f"reset {operands};"
        if row.name == "Wait":
            return f"delay[{self._write_time(row.duration)}] {operands};"

        name = self._name_gate(row)
        angles = {"theta": row.theta, "phi": row.phi, "second_phi": row.second_phi}
        given = {role: angle for role, angle in angles.items() if angle is not None}
        self._defcals[f"//   {_write_call(name, given)} {operands}{self._describe_transitions(row)}"] = None
        return f"{_write_call(name, [self._write_number(angle) for angle in given.values()])} {operands};"

    def _name_gate(self, row: ScheduledGate) -> str:
        """Return a name such as r_0_2 or ms_0_1_0_1, which lists the levels of a gate on each qudit in turn."""
        if row.name == "matrix":
            content = b"" if row.matrix is None else row.matrix.tobytes()
            return f"matrix_{self._matrix_numbers.setdefault(content, len(self._matrix_numbers))}"
        parts = ["vz" if row.name == "VirtRz" else row.name.lower()]
        for levels in row.levels:
            parts += map(str, levels)
        return "_".join(parts)

    def _describe_transitions(self, row: ScheduledGate) -> str:
        """Return the labels and the further columns of a row, for a comment."""
        labels = []
        for qudit, levels in zip(row.qudits, row.levels, strict=True):
            labels += [self._schedule.labels[qudit][level] for level in levels]
        description = f"  {_quote(labels)}" if any(labels) else ""
        if row.columns:
            description += f"  {_quote(dict(row.columns))}"
        return description

    def _write_time(self, time: float) -> str:
        unit = "dt"
        if self._schedule.duration is not None:
            given = self._schedule.time_unit or "µs"
            unit = "ns" if given == "ps" else given  # OpenQASM has no picoseconds.
            time = convert_time(time, given, unit)
        unit = unit.replace("µ", "u")
        if isinstance(time, LinearExpression):
            return f"({self._write_number(time)}) * 1{unit}"
        return f"{time:.13g}{unit}"

    def _write_number(self, number: float) -> str:
        if not isinstance(number, LinearExpression):
            return repr(float(number))
        terms = [repr(number.constant)] if number.constant else []
        for variable, slope in number.terms.items():
            name = self._name_variable(variable)
            terms.append(name if slope == 1 else f"{float(slope)!r} * {name}")
        return " + ".join(terms)

    def _name_variable(self, variable: Variable) -> str:
        """Return the name of a parameter, or of a time, a sum or a part of an angle. Declare it once."""
        if variable in self._variable_names:
            return self._variable_names[variable]
        if variable in self._formulas.definitions:
            self._declare_times()
            return self._variable_names[variable]
        if not isinstance(variable, str):
            value = (
                self._write_reduced(variable) if isinstance(variable, Reduced) else self._write_number(variable.angle)
            )
            if variable in self._variable_names:  # A time in it has declared the later times, and one of those has it.
                return self._variable_names[variable]
            name = f"reduced_{len(self._variable_names)}"
            self._declarations.append(f"float[64] {name} = {value};")
        else:
            name = _choose_name(variable, f"parameter_{len(self._variable_names)}", self._schedule.keys)
            self._declarations.append(f"input float[64] {name};  // The parameter {_quote(variable)}")
        self._variable_names[variable] = name
        return name

    def _declare_times(self) -> None:
        """Declare the times that have been defined since the last call, in their order. OpenQASM has no `max`."""
        for variable in self._formulas.variables[self._declared_times :]:
            name = f"time_{self._declared_times}"
            match self._formulas.definitions[variable]:
                case NextTick(time, clock):
                    ticks = f"ceiling(({self._write_number(time)}) / {clock!r} - {TICK_ROUNDING!r})"
                    self._declarations.append(f"float[64] {name} = {clock!r} * {ticks};")
                case Latest(candidates):
                    first, *others = map(self._write_number, candidates)
                    self._declarations.append(f"float[64] {name} = {first};")
                    self._declarations += [f"if ({name} < {other}) {{ {name} = {other}; }}" for other in others]
            self._variable_names[variable] = name
            self._declared_times += 1

    def _write_reduced(self, variable: Reduced) -> str:
        """Return the formula of a `Reduced` variable. OpenQASM has `floor`, but neither `round` nor `abs`."""
        part, angle, period = variable
        in_periods = f"({self._write_number(angle)}) / {period!r}"
        if part == "rest":
            return f"{period!r} * ({in_periods} - floor({in_periods}))"
        if part == "turns":
            return f"floor({in_periods} + 0.5)"
        signed_share = f"{in_periods} - {self._name_variable(Reduced('turns', angle, period))}"
        if part == "sign":
            return f"-floor({signed_share})"
        sign = self._name_variable(Reduced("sign", angle, period))
        return f"{period!r} * ({signed_share}) * (1.0 - 2.0 * {sign})"

    def _write_bit(self, bit: Bit) -> str:
        key, column = bit
        if key not in self._key_names:
            self._key_names[key] = _choose_name(key, f"key_{len(self._key_names)}", self._variable_names.values())
        self._key_widths[key] = max(self._key_widths.get(key, 0), column + 1)
        return f"{self._key_names[key]}[{column}]"

    def _write_condition(self, condition: Condition) -> str:
        names = [self._write_bit(bit) for bit in condition.bits]
        if condition.total is not None:
            terms = []
            for position, weight, equals in condition.total.terms:
                factor = names[position] if equals is None else f"int[32]({names[position]} == {equals})"
                terms.append(factor if weight == 1 else f"{weight} * {factor}")
            sign = "!=" if condition.negated else "=="
            return f"({' + '.join(terms)}) % {condition.total.modulus} {sign} {condition.remainder}"

        alternatives = []
        for levels in sorted(condition.values):
            alternatives.append(" && ".join(f"{name} == {level}" for name, level in zip(names, levels, strict=True)))
        text = " || ".join(alternatives) or "false"
        if condition.negated:
            return f"!({text})"
        return f"({text})" if len(alternatives) > 1 else text


def _write_operands(row: ScheduledGate) -> str:
    return ", ".join(f"${qudit}" for qudit in row.qudits)


def _write_call(name: str, arguments: Collection[str]) -> str:
    return f"{name}({', '.join(arguments)})" if arguments else name
