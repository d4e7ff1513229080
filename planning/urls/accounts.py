from django.urls import path

from planning.views import accounts, audit, sessions

urlpatterns = [
    path("login/", sessions.log_in, name="login"),
    path("logout/", sessions.log_out, name="logout"),
    path("password/", sessions.change_password, name="password-change"),
    path("session/", sessions.session, name="session"),
    path("session/renew/", sessions.renew_session, name="session-renew"),
    path("people/", accounts.overview, name="accounts"),
    path("people/new/", accounts.new_account, name="account-new"),
    path("people/<int:user_id>/", accounts.edit_account, name="account-edit"),
    path("people/<int:user_id>/reset/", accounts.reset_password, name="account-reset"),
    path("people/teams/new/", accounts.edit_team, name="team-new"),
    path("people/teams/<int:team_id>/", accounts.edit_team, name="team-edit"),
    path("audit/", audit.trail, name="audit"),
    path("audit/download/", audit.download, name="audit-download"),
]
