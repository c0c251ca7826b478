"""Prints `FILE:LINE: MESSAGE` for each of the given files that Python cannot parse, as gofmt does."""

import ast
import sys
import warnings
from pathlib import Path

warnings.simplefilter("ignore")
for name in sys.argv[1:]:
    try:
        ast.parse(Path(name).read_bytes())
    except (SyntaxError, ValueError, RecursionError) as error:
        print(f"{name}:{getattr(error, 'lineno', 0)}: {error}", file=sys.stderr)
