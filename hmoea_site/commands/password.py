"""`hmoea password`: the way back in when no admin can log in."""

import argparse

from hmoea_site import startup
from optimizer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("username", metavar="NAME", help="the account, such as admin")


def run(args: argparse.Namespace) -> int:
    startup.set_up_django()
    startup.migrate()
    from django.conf import settings

    from planning.models import User
    from planning.services.accounts import reset_password

    user = User.objects.filter(username=args.username).first()
    if user is None:
        raise InputError(
            f"There is no account {args.username!r} in {settings.HMOEA_HOME}. Check the name, "
            "and set HMOEA_HOME and DATABASE_URL as the server has them."
        )
    print(f"Temporary password for {user.username}: {reset_password(None, user)}")
    return 0
