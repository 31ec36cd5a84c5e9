"""`retortline init`."""

from argparse import Namespace
from pathlib import Path

from retortline.inputs.problems import BadInputError

STARTER = Path(__file__).with_name("starter")


def run(options: Namespace) -> None:
    if options.file.is_dir():
        options.file /= "plant.toml"
    if options.file.suffix != ".toml":
        raise BadInputError(f"{options.file}: should end in .toml")
    if options.file.exists():
        raise BadInputError(f"{options.file}: is there already, and is left as it is")
    options.file.parent.mkdir(parents=True, exist_ok=True)
    options.file.write_bytes((STARTER / "plant.toml").read_bytes())
    products = options.file.with_name("products.csv")
    if not products.exists():
        products.write_bytes((STARTER / "products.csv").read_bytes())
    print(f"Wrote {options.file}, which takes its products from {products}.")
    print(
        "Put in your own lines, retorts and approved processes, then: "
        f"retortline check {options.file}"
    )
