"""Parse the arguments, run the command, and turn what goes wrong into an exit status."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from retortline.cli.arguments import parser
from retortline.inputs.problems import BadInputError


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For a terminal that knows only ASCII.
    module, _, function = options.run.partition(":")
    try:
        # Only the chosen command is imported, which keeps each quick to start and small.
        status = getattr(importlib.import_module(f"retortline.cli.{module}"), function)(options)
        sys.stdout.flush()
        return int(status or 0)
    except BadInputError as error:
        print(str(error).encode(errors="backslashreplace").decode(), file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"retortline: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
