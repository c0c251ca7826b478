"""Times tree-sitter: `parse_json.py OFFSET,OFFSET,... FILE` parses FILE, then changes the digit at each offset."""

import json
import statistics
import sys
import time
from pathlib import Path

import tree_sitter
import tree_sitter_json


def main(offsets: list[int], text: bytes) -> dict[str, float]:
    parser = tree_sitter.Parser(tree_sitter.Language(tree_sitter_json.language()))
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
    records = -1 if tree.root_node.has_error else tree.root_node.children[0].named_child_count
    return {"cold": min(cold), "reparse": statistics.median(reparse), "records": records}


if __name__ == "__main__":
    print(json.dumps(main([int(offset) for offset in sys.argv[1].split(",")], Path(sys.argv[2]).read_bytes())))
