"""Logging in, and what an admin enters about accounts and teams."""

from typing import Any

from django import forms
from django.contrib.auth import forms as auth_forms
from django.http import HttpRequest

from optimizer.errors import InputError
from planning.models import Action, Role, Team, User
from planning.security import throttle
from planning.services import audit
from planning.services.accounts import Profile


def _address(request: HttpRequest | None) -> str:
    return str(request.META.get("REMOTE_ADDR", ""))[:64] if request else ""


class LoginForm(auth_forms.AuthenticationForm):
    error_messages = {
        **auth_forms.AuthenticationForm.error_messages,
        "invalid_login": "That name and password do not match an account. Both are case-sensitive.",
    }

    def clean(self) -> dict[str, Any]:
        if self.errors:
            return self.cleaned_data
        username, address = self.cleaned_data["username"], _address(self.request)
        try:
            throttle.count_attempt(username, address)
        except InputError as error:
            raise forms.ValidationError(str(error), code="throttled") from error
        try:
            super().clean()
        except forms.ValidationError:
            # What was typed is not kept: an unknown name is often a password in the wrong box.
            account = User.objects.filter(username=username).first()
            audit.record(None, Action.FAILED_LOGIN, account, f"From {address}")
            raise
        throttle.forgive(username, address)
        audit.record(self.get_user(), Action.LOGGED_IN, None, f"From {address}")
        return self.cleaned_data


class PasswordChangeForm(auth_forms.PasswordChangeForm):
    def __init__(self, request: HttpRequest, user: User, data: Any = None) -> None:
        super().__init__(user, data)
        self._address = _address(request)
        if user.must_change_password:
            self.fields["old_password"].label = "Temporary password"

    def clean_old_password(self) -> str:
        # Someone at an unlocked screen could otherwise guess here without limit.
        try:
            throttle.count_attempt(self.user.get_username(), self._address)
        except InputError as error:
            raise forms.ValidationError(str(error), code="throttled") from error
        password = super().clean_old_password()
        throttle.forgive(self.user.get_username(), self._address)
        return password

    def clean_new_password1(self) -> str:
        password = self.cleaned_data["new_password1"]
        if password == self.cleaned_data.get("old_password"):
            raise forms.ValidationError("That is the password you have. Choose a new one.")
        return password


class AccountForm(forms.Form):
    first_name = forms.CharField(max_length=150, required=False)
    last_name = forms.CharField(max_length=150, required=False)
    role = forms.ChoiceField(
        choices=[
            (Role.REVIEWER, "Reviewer: reads, comments and reviews others' choices"),
            (Role.CLINICIAN, "Clinician: also starts runs and chooses plans"),
            (Role.ADMIN, "Admin: also uploads, and manages accounts"),
        ],
        widget=forms.RadioSelect,
    )
    teams = forms.ModelMultipleChoiceField(
        Team.objects.all(),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="An account reaches the cases of its teams and no others, whatever its role.",
    )
    is_active = forms.BooleanField(label="May log in", required=False)

    def profile(self) -> Profile:
        return Profile(**{key: v for key, v in self.cleaned_data.items() if key != "username"})


class NewAccountForm(AccountForm):
    username = auth_forms.UsernameField(max_length=150, validators=[User.username_validator])
    is_active = None  # type: ignore[assignment]
    field_order = ["username"]

    def clean_username(self) -> str:
        username = self.cleaned_data["username"]
        if User.objects.filter(username__iexact=username).exists():
            raise forms.ValidationError("An account already has this name. Choose another.")
        return username


class _MembersField(forms.ModelMultipleChoiceField):
    def label_from_instance(self, user: Any) -> str:
        return f"{user.display_name} ({user.username}, {user.role})"


class TeamForm(forms.Form):
    name = forms.CharField(max_length=100)
    members = _MembersField(User.objects.all(), required=False, widget=forms.CheckboxSelectMultiple)

    def __init__(self, team: Team, data: Any = None) -> None:
        initial = {"name": team.name, "members": team.members.all() if team.pk else []}
        super().__init__(data, initial=initial)
        self._team = team

    def clean_name(self) -> str:
        name = self.cleaned_data["name"]
        if Team.objects.filter(name__iexact=name).exclude(pk=self._team.pk).exists():
            raise forms.ValidationError("A team already has this name. Choose another.")
        return name
