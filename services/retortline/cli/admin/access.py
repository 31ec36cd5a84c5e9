"""`retortline access`."""

from argparse import Namespace

from retortline.hosting.access_lists import write_accounts
from retortline.plant.files import read_plant


def run(options: Namespace) -> None:
    plant, folder = read_plant(options.plant), options.out
    count = write_accounts(plant, folder, options.clock == "topic", options.readable)
    print(f"Wrote {count} accounts to {folder}: mosquitto.passwd, mosquitto.acl and NAME.password.")
    print(f"Each signs in as {plant.id}/NAME. Passwords that were there already are kept.")
