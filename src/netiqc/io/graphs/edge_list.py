"""NetworkX's default edge list: two nodes and a Python dict of attributes on each line."""

import ast
import functools
import re
from collections.abc import Mapping
from typing import Any

from netiqc.errors import InputError
from netiqc.io.graphs.data import GraphData
from netiqc.io.graphs.records import from_records, node_name

_FIRST_ROW = re.compile(r"^[ \t]*[^#\s].*", re.MULTILINE)
_DICT = re.compile(r"[\s,;|]\{\s*(?:\}|['\"].*:|\d+:)")
_NODE = r"(\([^()]*\)|[^\s,;|{}]+)"
_ROW = re.compile(rf"{_NODE}[\s,;|]+{_NODE}(?:[\s,;|]+(\{{.*)|\s+#.*)?")
_SEPARATED_ROW = re.compile(r"([^\t,;|{}]+)[\t,;|]([^\t,;|{}]+)[\t,;|](\{.*)")


def is_edge_list(text: str) -> bool:
    """Whether the first row that is not a comment holds a dict."""
    first = _FIRST_ROW.search(text)
    return bool(first and _DICT.search(first[0][:1000]))


def read_edge_list(text: str, spec: Mapping[str, Any]) -> GraphData:
    """The graph in such a text. The dicts are parsed, and never run."""
    position: dict[str, int] = {}
    edges = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or (line.startswith("#") and not _DICT.search(line)):
            continue
        if line.startswith("#"):
            cause = "this could be a comment or an edge of a node whose name starts with '#'"
            raise InputError(f"{cause}; delete the line or rename the node", f"line {number}")
        row = _ROW.fullmatch(line) or _SEPARATED_ROW.fullmatch(line)
        attributes = _attributes(row[3] or "{}") if row else None
        if row is None or attributes is None:
            cause = f"{line[:60]!r} is not two nodes and a whole dict, as in 1 2 {{'weight': 3}}"
            raise InputError(cause, f"line {number}")
        source, target = (position.setdefault(_name(row[k]), len(position)) for k in (1, 2))
        edges.append((source, target, attributes))
    return from_records([(name, {}) for name in position], edges, bool(spec.get("directed")))


def _name(node: str) -> str:
    """The same name as for the node itself: (2, 3) is 2_3."""
    if node.startswith("(") and "," in node:
        return node_name([part.strip(" '\"") for part in node[1:-1].rstrip(",").split(",")])
    return node_name(node)


@functools.lru_cache(maxsize=256)
def _attributes(text: str) -> dict[str, Any] | None:
    try:
        tree = ast.parse(text, mode="eval").body
        if not isinstance(tree, ast.Dict):
            return None
        pairs = zip(tree.keys, tree.values, strict=True)
        return {str(_value(key)): _value(value) for key, value in pairs if key is not None}
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _value(node: ast.expr) -> Any:
    """A constant, or else the text, as of -1.5 and inf. NumPy 2 writes 1.5 as np.float64(1.5)."""
    if isinstance(node, ast.Call) and len(node.args) == 1:
        is_scalar = re.fullmatch(r"np\.(?:float|u?int)\d+", ast.unparse(node.func))
        node = node.args[0] if is_scalar else node
    return node.value if isinstance(node, ast.Constant) else ast.unparse(node)
