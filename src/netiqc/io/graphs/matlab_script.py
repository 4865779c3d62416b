"""The variables that a MATPOWER case file defines, found without running it.

Assignments of plain arithmetic are followed in order. Any other assignment makes its target
unknown, which is an error only if a table that is needed depends on it.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from netiqc.arrays import Floats
from netiqc.errors import InputError
from netiqc.io.graphs.matlab_values import (
    UnknownValueError,
    Variables,
    known,
    selection_of,
    value_of,
)

# What MATPOWER's idx_bus, idx_brch and idx_gen return, in order: the usual names, and the numbers.
_INDICES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        (1, 2, 3, 4, *range(1, 18)),
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
        (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
        (*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
}
MAX_STATEMENTS = 5000

_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$")
_NOT_CODE = re.compile(r"""'(?<![\w)\]}.']')(?:[^'\n]|'')*'|"[^"\n]*"|[%#].*|\.\.\..*\n?""")
_BRACKET = re.compile(r"[\[\](){}]")
_BRACKET_OR_END = re.compile(r"[\[\](){};,\n]")
_NAME = r"[A-Za-z]\w*(?:\.\w+)*"
_ASSIGNMENT = re.compile(r"(?<![=~<>!])=(?!=)")
_OPENING = ("if", "for", "parfor", "while", "switch", "try")
_BRANCHING = ("else", "elseif", "case", "otherwise", "catch")
_CLOSING = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_HARMLESS = ("disp", "fprintf", "warning", "clc", "format", "break", "continue")


def variables_of(text: str) -> tuple[Variables, str | None]:
    """The variables at the end of the file's first function, and its output if it has only one."""
    script = _Script()
    statements = list(islice(_statements(_code(text)), MAX_STATEMENTS + 1))
    if len(statements) > MAX_STATEMENTS:
        raise InputError(f"has more than the limit of {MAX_STATEMENTS:,} statements")
    header = statements.pop(0)[1] if statements and _word(statements[0][1]) == "function" else ""
    for line, statement in statements:
        if not script.follow(statement, line):
            break
    if script.blocks:
        raise InputError("is cut short: a block such as 'if' has no 'end'")
    output = re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", header)
    return script.variables, output[1] if output else None


def _code(text: str) -> str:
    """The text without comments and strings. A carriage return stands for a continued line."""
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        mark = _BLOCK_MARK.match(line)
        if mark or depth:
            lines[number] = ""
        if mark:
            depth = max(depth + (1 if mark[1] == "{" else -1), 0)
    if depth:
        raise InputError("is cut short: a block comment has no end")
    replacements = {"'": "''", '"': "''", ".": "\r"}
    return _NOT_CODE.sub(lambda found: replacements.get(found[0][0], ""), "\n".join(lines))


def _statements(code: str) -> Iterator[tuple[int, str]]:
    start = at = depth = 0
    line = 1
    while found := (_BRACKET if depth else _BRACKET_OR_END).search(code, at):
        at = found.end()
        depth += (found[0] in "[({") - (found[0] in "])}")
        if depth < 0:
            raise InputError(f"the bracket {found[0]!r} closes nothing", f"line {line}")
        if found[0] in ";,\n":
            if statement := code[start : at - 1].strip():
                yield line, statement
            line += code.count("\n", start, at) + code.count("\r", start, at)
            start = at
    if rest := code[start:].strip():
        if depth or not (rest.endswith(("]", "}", "''")) or rest in (*_CLOSING, "return")):
            raise InputError("is cut short: the last statement has no end", f"line {line}")
        yield line, rest


def _word(statement: str) -> str:
    return re.split(r"\W", statement[:64], maxsplit=1)[0]


def _not_run(line: int) -> InputError:
    return InputError(
        "the case is computed by code, which is not run; in MATLAB, use mpc = loadcase(...) and "
        "save mpc in a .mat file",
        f"line {line}",
    )


class _Script:
    def __init__(self) -> None:
        self.variables: dict[str, Floats | InputError] = {}
        self.blocks: list[bool | None] = []
        """Whether each open block runs, or None if that is not known."""

    def follow(self, statement: str, line: int) -> bool:
        """Take a statement into account. False if it is the last that would run."""
        word = _word(statement)
        if word in _CLOSING and self.blocks:
            self.blocks.pop()
        elif word in (*_CLOSING, "function"):
            return False
        elif word in _OPENING or (word in _BRANCHING and self.blocks):
            self._enter(word, statement[len(word) :].strip(), line)
        elif False in self.blocks:
            pass
        elif word == "return" and not self.blocks:
            return False
        elif statement == "define_constants":
            for names, numbers in _INDICES.values():
                self._number(names.split(), numbers, line)
        elif equals := _ASSIGNMENT.search(statement):
            target, source = statement[: equals.start()].strip(), statement[equals.end() :].strip()
            self._assign(target, source, line)
        elif word not in _HARMLESS and (self.variables or word not in ("clear", "close")):
            raise _not_run(line)
        return True

    def _enter(self, word: str, rest: str, line: int) -> None:
        """Open a block, or its next branch."""
        runs = None
        if word in _BRANCHING:
            self.blocks.pop()
        elif word == "if":
            try:
                runs = bool(value_of(rest, self.variables, line).item())
            except (UnknownValueError, InputError, ValueError):
                runs = None
        self.blocks.append(runs)
        if word in ("else", "try", "otherwise") and rest:
            self.follow(rest, line)
        elif equals := _ASSIGNMENT.search(rest):  # a loop's counter, or a body without a comma
            self._forget(rest[: rest.rfind("=", equals.start())], _not_run(line))

    def _assign(self, target: str, source: str, line: int) -> None:
        plain = re.fullmatch(rf"({_NAME})\s*(\(.*\))?", target, re.DOTALL)
        indices = _INDICES.get(source.removesuffix("()"))
        try:
            if indices and target.startswith("["):
                self._number(target[1:-1].replace(",", " ").split(), indices[1], line)
            elif plain and None not in self.blocks:
                self._store(plain[1], plain[2], value_of(source, self.variables, line), line)
            else:
                raise UnknownValueError
        except (UnknownValueError, InputError) as error:
            why = error if isinstance(error, InputError) else _not_run(line)
            self._forget(target if target.startswith("[") else re.split("[({]", target)[0], why)

    def _store(self, name: str, subscript: str | None, value: Floats, line: int) -> None:
        if subscript is None:
            self._forget(name, _not_run(line))
            self.variables[name] = value.copy()
            return
        table = known(self.variables, name)
        selection = selection_of(subscript, table, self.variables, line)
        if value.size != 1 and value.shape != tuple(side.size for side in selection):
            raise UnknownValueError
        table[selection] = value

    def _number(self, names: list[str], numbers: tuple[int, ...], line: int) -> None:
        for name, number in zip(names, numbers, strict=False):
            self._forget(name, _not_run(line))
            if None not in self.blocks:
                self.variables[name] = np.array([[float(number)]])

    def _forget(self, text: str, why: InputError) -> None:
        """Make the variables that a text names unknown, with all their fields."""
        for name in re.findall(_NAME, text):
            fields = [other for other in self.variables if other.startswith(f"{name}.")]
            self.variables.update(dict.fromkeys((name, *fields), why))
