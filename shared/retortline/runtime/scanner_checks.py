"""What a plant file's scanners need of this machine."""

from pathlib import Path

from retortline.inputs.addresses import is_loopback, read_secret
from retortline.inputs.problems import BadInputError
from retortline.plant.model import Scanner


def check_readers(scanners: tuple[Scanner, ...], folder: Path) -> None:
    for scanner in scanners:
        if scanner.password_file:
            read_secret(folder / scanner.password_file)
        elif scanner.listen and not is_loopback(scanner.address[0]) and not scanner.allow_from:
            raise BadInputError(
                f"the scanner of {scanner.station} would listen on {scanner.listen} for anyone: "
                "give it a password_file, or the reader's address in allow_from"
            )
