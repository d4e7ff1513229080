from django.urls import path

from planning.views import workspace, workspace_data

_BASE = "runs/<int:run_id>/workspace"

urlpatterns = [
    path("runs/<int:run_id>/", workspace.page, name="run-detail"),
    path(f"{_BASE}/scorecard.csv", workspace.scorecard, name="workspace-scorecard"),
    path(f"{_BASE}/layout/", workspace_data.layout, name="workspace-layout"),
    path(f"{_BASE}/figures/", workspace_data.plan_figures, name="workspace-figures"),
    path(f"{_BASE}/dose/", workspace_data.dose, name="workspace-dose"),
    path(f"{_BASE}/fluence/", workspace_data.fluence, name="workspace-fluence"),
    path(f"{_BASE}/anatomy/", workspace_data.anatomy, name="workspace-anatomy"),
    path(f"{_BASE}/opened/", workspace_data.opened, name="workspace-opened"),
    path(f"{_BASE}/navigate/", workspace_data.navigate, name="workspace-navigate"),
    path(f"{_BASE}/save-blend/", workspace_data.save_blend, name="workspace-save-blend"),
    path(f"{_BASE}/outcomes/", workspace_data.outcomes, name="workspace-outcomes"),
    path(f"{_BASE}/save-outcomes/", workspace_data.save_outcomes, name="workspace-save-outcomes"),
    path(f"{_BASE}/search-more/", workspace_data.search_more, name="workspace-search-more"),
]
