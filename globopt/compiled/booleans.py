"""Comparisons that count as 0 and 1 in plain Python, as they do in machine code.

NumPy's booleans do not: their sum is a logical or, and their difference is an error. So a function that keeps the value
of a comparison is read again from its source, with each such value made a Python boolean.
"""

import ast
import dis
import linecache
import re
from types import CodeType
from typing import Any

import numpy as np

HELPERS = {
    "_as_boolean": lambda value: bool(value) if type(value) is np.bool_ else value,
    "_inverted": lambda value: not value if type(value) is bool else ~value,
}
"""The global names that rewritten code needs."""


def _any_of(*words: str) -> bytes:
    return re.escape(bytes(code for name, code in dis.opmap.items() if code < 256 and any(w in name for w in words)))


_KEEPS_A_BOOLEAN = re.compile(b"[%s][^%s]|[%s]" % (_any_of("COMPARE_OP"), _any_of("POP_JUMP"), _any_of("UNARY_INVERT")))
_PADDING = bytes([dis.opmap["CACHE"], dis.opmap["EXTENDED_ARG"]])


def with_python_booleans(code: CodeType) -> CodeType:
    """Return a function's code, rewritten if need be. Raises `NotImplementedError` if its source is not at hand."""
    if not _KEEPS_A_BOOLEAN.search(code.co_code[::2].translate(None, _PADDING)):
        return code
    first, last = code.co_firstlineno, max(end or 0 for _, end, _, _ in code.co_positions())
    lines = linecache.getlines(code.co_filename)[first - 1 : last]
    try:
        tree = _Rewriter().visit(ast.parse("\n" * (first - 1) + "".join(lines)))
        found = compile(tree, code.co_filename, "exec", dont_inherit=True).co_consts
    except SyntaxError:
        found = ()
    for new in found:
        if isinstance(new, CodeType) and (new.co_name, new.co_varnames) == (code.co_name, code.co_varnames):
            return new
    raise NotImplementedError(f"the source of {code.co_name} is not at hand")


class _Rewriter(ast.NodeTransformer):
    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        return node if hasattr(node, "is_test") else _call("_as_boolean", node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return _call("_inverted", node.operand) if isinstance(node.op, ast.Invert) else node

    def visit_If(self, node: Any) -> ast.AST:
        tests: list[Any] = node.test.values if isinstance(node.test, ast.BoolOp) else [node.test]
        for test in tests:
            test.is_test = True
        return self.generic_visit(node)

    visit_IfExp = visit_While = visit_If


def _call(helper: str, operand: ast.expr) -> ast.AST:
    return ast.copy_location(ast.Call(ast.copy_location(ast.Name(helper, ast.Load()), operand), [operand], []), operand)
