"""`retortline user`."""

import getpass
import sys
from argparse import Namespace

from retortline.cli.running.serve import users_file
from retortline.console.accounts.users import Users
from retortline.inputs.problems import BadInputError


def run(options: Namespace) -> None:
    users = Users(users_file(options))
    if options.remove:
        users.remove(options.name)
        print(f"Removed {options.name}.")
        return
    if not options.role:
        raise BadInputError("give --role or --remove")
    if sys.stdin.isatty():
        password = getpass.getpass()
        if getpass.getpass("Once more: ") != password:
            raise BadInputError("the two passwords differ")
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    users.put(options.name, options.role, password)
    print(f"{options.name} can now sign in as {options.role}.")
