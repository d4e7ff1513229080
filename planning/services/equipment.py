"""What a team's admin describes: its machines and its DICOM destinations."""

from django.db import IntegrityError, transaction

from optimizer.errors import InputError
from planning.access import require_admin_of
from planning.models import Action, Destination, Machine, User
from planning.services import audit


def save(user: User, row: Machine | Destination, described: str) -> None:
    require_admin_of(user, row.team_id)
    try:
        with transaction.atomic():
            row.save()
            audit.record(user, Action.EDITED, row, described)
    except IntegrityError:
        raise InputError(
            f"{row.team} already has a {row._meta.verbose_name} named {row.name}. "
            "Choose another name, or edit that one."
        ) from None


@transaction.atomic
def delete(user: User, row: Machine | Destination) -> None:
    require_admin_of(user, row.team_id)
    audit.record(user, Action.DELETED, row)
    row.delete()
