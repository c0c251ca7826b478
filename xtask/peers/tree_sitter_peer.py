"""Runs tree-sitter, and prints a JSON object for each file.

`tree_sitter_peer.py count FILE...` counts the functions, calls and assignments in Lua files.
`tree_sitter_peer.py cold FILE...` times one parse of each file.
`tree_sitter_peer.py OFFSET,OFFSET,... FILE` times a parse of JSON or Lua, then changes the digit at each offset.
"""

import json
import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import tree_sitter
import tree_sitter_go
import tree_sitter_json
import tree_sitter_lua
import tree_sitter_python

LANGUAGES = {".json": tree_sitter_json, ".go": tree_sitter_go, ".py": tree_sitter_python}


def parser_for(path: Path) -> tree_sitter.Parser:
    language = LANGUAGES.get(path.suffix, tree_sitter_lua)
    return tree_sitter.Parser(tree_sitter.Language(language.language()))


def count(path: Path) -> dict[str, int | bool]:
    root = parser_for(path).parse(path.read_bytes()).root_node
    kinds: Counter[str] = Counter()
    pending = [root]
    while pending:
        node = pending.pop()
        kinds[node.type] += 1
        pending += node.named_children
    return {
        "has_error": root.has_error,
        "functions": kinds["function_declaration"] + kinds["function_definition"],
        "calls": kinds["function_call"],
        "assignments": kinds["assignment_statement"],
    }


def cold_parse(path: Path) -> dict[str, float]:
    parser, text = parser_for(path), path.read_bytes()
    started = time.perf_counter()
    tree = parser.parse(text)
    return {"cold": time.perf_counter() - started, "has_error": tree.root_node.has_error}


def measure(offsets: list[int], path: Path) -> dict[str, float]:
    parser, text = parser_for(path), path.read_bytes()
    cold = []
    for _ in range(3):
        started = time.perf_counter()
        parsed = parser.parse(text)
        cold.append(time.perf_counter() - started)
        tree = parsed
    reparse = []
    for offset in offsets:
        text = text[:offset] + b"7" + text[offset + 1 :]
        row, column = text.count(b"\n", 0, offset), offset - text.rfind(b"\n", 0, offset) - 1
        started = time.perf_counter()
        tree.edit(offset, offset + 1, offset + 1, (row, column), (row, column + 1), (row, column + 1))
        parsed = parser.parse(text, tree)
        reparse.append(time.perf_counter() - started)
        tree = parsed
    top = tree.root_node.children[0] if path.suffix == ".json" else tree.root_node
    return {"cold": min(cold), "reparse": statistics.median(reparse), "items": -1 if top.has_error else top.named_child_count}


if __name__ == "__main__":
    for name in sys.argv[2:]:
        mode, path = sys.argv[1], Path(name)
        if mode == "count":
            result = count(path)
        elif mode == "cold":
            result = cold_parse(path)
        else:
            result = measure([int(offset) for offset in mode.split(",")], path)
        print(json.dumps(result))
