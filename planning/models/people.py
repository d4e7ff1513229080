"""Accounts, their roles and their teams."""

from django.contrib.auth.models import AbstractUser
from django.db import models
from django.db.models.functions import Lower


class Role(models.TextChoices):
    ADMIN = "admin"
    CLINICIAN = "clinician"
    REVIEWER = "reviewer"


class Team(models.Model):
    """The people who share a set of cases. Nobody else reaches those cases."""

    name = models.CharField(max_length=100)

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                Lower("name"),
                name="team_name_is_unique",
                violation_error_message="A team already has this name. Choose another.",
            )
        ]

    def __str__(self) -> str:
        return self.name


class User(AbstractUser):
    """An account. It is switched off and never deleted, so that its history keeps its author."""

    role = models.CharField(max_length=16, choices=Role, default=Role.REVIEWER)
    teams = models.ManyToManyField(Team, related_name="members", blank=True)
    must_change_password = models.BooleanField(default=False)
    session_epoch = models.PositiveIntegerField(default=0)  # raise it to end every session

    class Meta:
        ordering = ["username"]

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}:{self.session_epoch}"

    @property
    def display_name(self) -> str:
        return self.get_full_name() or self.username

    @property
    def is_admin(self) -> bool:
        return self.role == Role.ADMIN

    @property
    def can_plan(self) -> bool:
        return self.role in (Role.ADMIN, Role.CLINICIAN)


class LoginAttempt(models.Model):
    """A try at a password that has not been found right."""

    username = models.CharField(max_length=150, db_index=True)
    address = models.CharField(max_length=64, db_index=True)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

    def __str__(self) -> str:
        return f"{self.username} from {self.address}"
