"""Who may reach what: the rule that each route declares, and lookups limited to a user's teams."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from planning.models import Case, Machine, Patient, Protocol, Role, Run, Team, User

_View = TypeVar("_View", bound=Callable[..., Any])


class Who(Enum):
    """The people whom a rule admits. The value names them in a refusal."""

    ANYONE = "anyone"
    MEMBERS = "people who are logged in"
    PLANNERS = "clinicians and admins"
    ADMINS = "admins"

    def admits(self, user: User | AnonymousUser) -> bool:
        if self is Who.ANYONE:
            return True
        return isinstance(user, User) and user.is_active and user.role in _ROLES[self]


_ROLES = {
    Who.MEMBERS: (Role.ADMIN, Role.CLINICIAN, Role.REVIEWER),
    Who.PLANNERS: (Role.ADMIN, Role.CLINICIAN),
    Who.ADMINS: (Role.ADMIN,),
}


@dataclass(frozen=True)
class Rule:
    who: Who
    background: bool  # a page makes the request by itself, so it is no sign of a person


def allow(who: Who, *, background: bool = False) -> Callable[[_View], _View]:
    """Declare a view's rule. `AccessMiddleware` enforces it, and refuses a view that has none."""

    def declare(view: _View) -> _View:
        view.__dict__["access_rule"] = Rule(who, background)
        return view

    return declare


def rule_of(view: Callable[..., Any]) -> Rule | None:
    return getattr(view, "access_rule", None)


def require(user: User | AnonymousUser, who: Who) -> None:
    if not who.admits(user):
        raise PermissionDenied(f"Only {who.value} may do this. An admin can change your role.")


def require_admin_of(user: User, team_id: int) -> None:
    require(user, Who.ADMINS)
    if not teams_of(user).filter(pk=team_id).exists():
        raise PermissionDenied("Only an admin of its team may do this.")


def user_of(asker: HttpRequest | User) -> User:
    user = asker.user if isinstance(asker, HttpRequest) else asker
    if not isinstance(user, User):
        raise PermissionDenied("Log in first.")
    return user


def teams_of(asker: HttpRequest | User) -> QuerySet[Team]:
    return Team.objects.filter(members=user_of(asker), members__is_active=True)


def cases_of(asker: HttpRequest | User) -> QuerySet[Case]:
    return Case.objects.filter(team__in=teams_of(asker))


def protocols_of(asker: HttpRequest | User) -> QuerySet[Protocol]:
    """The protocols of the user's teams, and the built-in ones, which have no team."""
    return Protocol.objects.filter(Q(team__in=teams_of(asker)) | Q(team=None))


def machines_of(asker: HttpRequest | User) -> QuerySet[Machine]:
    return Machine.objects.filter(team__in=teams_of(asker)).select_related("team")


def runs_of(asker: HttpRequest | User) -> QuerySet[Run]:
    return Run.objects.filter(case__team__in=teams_of(asker))


# Another team's object is "not found", so that an outsider cannot learn that it exists.


def patient_for(asker: HttpRequest | User, patient_id: int) -> Patient:
    return get_object_or_404(Patient.objects.filter(team__in=teams_of(asker)), pk=patient_id)


def case_for(asker: HttpRequest | User, case_id: int) -> Case:
    return get_object_or_404(cases_of(asker), pk=case_id)


def protocol_for(asker: HttpRequest | User, protocol_id: int) -> Protocol:
    return get_object_or_404(protocols_of(asker), pk=protocol_id)


def machine_for(asker: HttpRequest | User, machine_id: int) -> Machine:
    return get_object_or_404(machines_of(asker), pk=machine_id)


def run_for(asker: HttpRequest | User, run_id: int) -> Run:
    return get_object_or_404(runs_of(asker).select_related("case__patient"), pk=run_id)
