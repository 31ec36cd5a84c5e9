"""The version of all that is stored, and how much. docs/operations.md describes the format."""

from retortline.inputs.problems import BadInputError

FORMAT = 4
"""It rises with each release that changes what is stored, or the rules of the floor."""
KEEP_EVENTS = 100_000
"""In Redis, unless `--keep-events` says otherwise."""


def require_known_format(found: object, where: object) -> None:
    if found is not None and str(found) not in map(str, range(1, FORMAT + 1)):
        raise BadInputError(
            f"{where}: has store format {found}, and this release knows only up to {FORMAT}; "
            "use the newer release that wrote it"
        )
