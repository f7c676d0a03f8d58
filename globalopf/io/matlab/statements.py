"""Parsing a case file into statements."""

import re

from globalopf.io.matlab.expressions import parse_expression, parse_reference
from globalopf.io.matlab.scanner import NAME, Scanner
from globalopf.io.matlab.syntax import (
    Assignment,
    Command,
    Conditional,
    Expression,
    MatlabError,
    Program,
    Reference,
    Statement,
)

_SEPARATORS = re.compile(r"[\n;, \t]++")
_EQUALS = re.compile(r"=(?!=)")
_SIGNATURE = re.compile(r"[^\n;,%#(]*+(?:\([^\n)]*+\))?")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif", "")
_UNSUPPORTED = ("for", "parfor", "while", "switch", "try", "global", "persistent", "function")


def parse_program(text: str) -> Program:
    """Parse one function or script."""
    scan = Scanner(text)
    is_function = _next_word(scan) == "function"
    outputs = _header(scan) if is_function else ()
    body = _block(scan)
    if is_function and _next_word(scan) in ("end", "endfunction"):
        scan.take(NAME)
    if _next_word(scan):
        raise scan.error("this statement is outside any block or function")
    return Program(outputs, body)


def _next_word(scan: Scanner) -> str:
    """Move to the next statement and return its first word or character; none at the end."""
    while scan.take(_SEPARATORS) or scan.skip_blanks():
        scan.count_term()
    word = NAME.match(scan.text, scan.position)
    return word[0] if word else scan.peek()


def _header(scan: Scanner) -> tuple[str, ...]:
    scan.take(NAME)
    scan.skip_blanks()
    outputs = _targets(scan)
    if not _equals(scan):
        raise scan.error("the function returns nothing")
    scan.take(_SIGNATURE)  # MATLAB goes by the file's name, not the function's
    return tuple(output.name for output in outputs if output)


def _block(scan: Scanner) -> tuple[Statement, ...]:
    statements = []
    while (word := _next_word(scan)) not in _BLOCK_ENDS:
        statements.append(_conditional(scan) if word == "if" else _simple_statement(scan, word))
    return tuple(statements)


def _simple_statement(scan: Scanner, word: str) -> Statement:
    position = scan.position
    statement: Statement
    if word in _UNSUPPORTED:
        raise scan.error(f"'{word}' is not supported here")
    if word in ("return", "define_constants"):
        scan.take(NAME)
        scan.accept("()")
        statement = Command(position, word)
    else:
        targets = _targets(scan)
        if not _equals(scan):
            raise MatlabError("only assignments and 'if' are supported", position)
        statement = Assignment(position, targets, parse_expression(scan))
    scan.skip_blanks()
    if scan.peek() not in ("", "\n", ";", ","):
        raise scan.unexpected()
    return statement


def _equals(scan: Scanner) -> bool:
    scan.skip_blanks()
    return bool(scan.take(_EQUALS))


def _targets(scan: Scanner) -> tuple[Reference | None, ...]:
    if not scan.accept("["):
        return (parse_reference(scan),)
    targets: list[Reference | None] = []
    scan.skip_blanks()
    while not (targets and scan.accept("]")):
        scan.count_term()
        targets.append(None if scan.accept("~") else parse_reference(scan, in_table=True))
        scan.skip_blanks()
        scan.accept(",")
        scan.skip_blanks()
    return tuple(targets)


def _conditional(scan: Scanner) -> Conditional:
    opened, word = scan.position, "if"
    clauses: list[tuple[int, Expression | None, tuple[Statement, ...]]] = []
    allowed: tuple[str, ...] = ("if",)
    with scan.nested():
        while word in allowed:
            position = scan.position
            scan.count_term()
            scan.take(NAME)
            condition = None if word == "else" else parse_expression(scan)
            clauses.append((position, condition, _block(scan)))
            allowed = () if word == "else" else ("elseif", "else")
            word = _next_word(scan)
    if word not in ("end", "endif"):
        raise MatlabError("this 'if' has no 'end'", opened)
    scan.take(NAME)
    return Conditional(opened, tuple(clauses))
