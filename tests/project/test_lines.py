"""No line of the source needs the table of precedence, or does two unrelated things."""

import ast
import re

from helpers import ROOT

BIT_OPERATORS = (ast.LShift, ast.RShift, ast.BitAnd, ast.BitOr, ast.BitXor)
SHIFTS = (ast.LShift, ast.RShift)


def is_on_bits(node):
    return isinstance(node, ast.BinOp) and isinstance(node.op, BIT_OPERATORS)


def operands_without_parentheses(source):
    """The operations inside a shift, a mask or a comparison of bits, that only precedence holds together."""
    lines = source.encode().splitlines(keepends=True)
    starts = [0]
    for line in lines:
        starts.append(starts[-1] + len(line))
    text = b"".join(lines)

    def span(node):
        return starts[node.lineno - 1] + node.col_offset, starts[node.end_lineno - 1] + node.end_col_offset

    for node in ast.walk(ast.parse(source)):
        if is_on_bits(node):
            chains = not isinstance(node.op, SHIFTS)
            operands = [side for side in (node.left, node.right) if isinstance(side, ast.BinOp)]
            operands = [side for side in operands if not (chains and type(side.op) is type(node.op))]
        elif isinstance(node, ast.Compare):
            operands = filter(is_on_bits, [node.left, *node.comparators])
        else:
            continue
        first, last = span(node)
        for operand in operands:
            start, stop = span(operand)
            if not (text[first:start].rstrip().endswith(b"(") and text[stop:last].lstrip().startswith(b")")):
                yield operand


def unrelated_assignments(source):
    """`a, b = x, y`, unless it is a swap."""
    for node in ast.walk(ast.parse(source)):
        sides = (node.targets[0], node.value) if isinstance(node, ast.Assign) else ()
        if sides and all(isinstance(side, ast.Tuple) for side in sides):
            names, values = (sorted(map(ast.unparse, side.elts)) for side in sides)
            if names != values:
                yield node


def vague_names(source):
    return (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name) and node.id == "own")


def places(find):
    sources = sorted((ROOT / "obikmer").rglob("*.py"))
    return [f"{path.relative_to(ROOT)}:{node.lineno}" for path in sources for node in find(path.read_text())]


def test_no_line_needs_the_table_of_precedence():
    examples = {
        "a << b + c": 1,
        "a << (b + c)": 0,
        "a | b | c": 0,
        "f(a & b | c)": 1,
        "a & 1 == 0": 1,
        "a << b >> c": 1,
    }
    assert {text: len(list(operands_without_parentheses(text))) for text in examples} == examples
    assert places(operands_without_parentheses) == []


def test_a_line_assigns_one_thing():
    assert [node.lineno for node in unrelated_assignments("a, b = b, a\na, b = 1, 2\na, b = pair")] == [2]
    assert places(unrelated_assignments) == []


def test_tricks_and_values_have_names():
    assert places(vague_names) == []
    rounding_up = [path.name for path in (ROOT / "obikmer").rglob("*.py") if re.search(r"-\(-", path.read_text())]
    assert len(rounding_up) == 1  # where `ceil_div` is defined
