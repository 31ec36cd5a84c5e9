"""`retortline init`."""

import re
from argparse import Namespace
from pathlib import Path

from retortline.inputs.problems import BadInputError

STARTER = Path(__file__).with_name("starter")


def _commented(lines: re.Match[str]) -> str:
    return re.sub(r"(?m)^(?=[^#])", "# ", lines[0])


def run(options: Namespace) -> None:
    if options.file.is_dir():
        options.file /= "plant.toml"
    if options.file.suffix != ".toml":
        raise BadInputError(f"{options.file}: should end in .toml")
    if options.file.exists():
        raise BadInputError(f"{options.file}: is there already, and is left as it is")
    options.file.parent.mkdir(parents=True, exist_ok=True)
    products, processes = map(options.file.with_name, ("products.csv", "processes.csv"))
    text = (STARTER / "plant.toml").read_text(encoding="utf-8")
    is_typed = processes.exists() or not products.exists()
    if (
        not is_typed
    ):  # The plant's own products have their own processes, and none of the examples'.
        text = re.sub(r"(?m)^(processes|type) = |^\[\[retort_types]]\n(.+\n)+", _commented, text)
    options.file.write_text(text, encoding="utf-8")
    for table in (products, processes) if is_typed else ():
        if not table.exists():
            table.write_bytes((STARTER / table.name).read_bytes())
    print(f"Wrote {options.file}, which takes its products from {products}.")
    print(
        "Put in your own lines, retorts and approved processes, then: "
        f"retortline check {options.file}"
    )
