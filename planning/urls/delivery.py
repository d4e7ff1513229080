from django.urls import path

from planning.views import delivery

_PLAN = "runs/<int:run_id>/plans/<int:plan_id>"

urlpatterns = [
    path("runs/<int:run_id>/deliverables/", delivery.states, name="deliverable-states"),
    path(f"{_PLAN}/delivery/", delivery.page, name="plan-delivery"),
    path(f"{_PLAN}/delivery/sequence/", delivery.sequence, name="plan-sequence"),
    path(f"{_PLAN}/delivery/cancel/", delivery.cancel, name="plan-sequence-cancel"),
    path(f"{_PLAN}/delivery/progress/", delivery.progress, name="plan-sequence-progress"),
    path(f"{_PLAN}/dicom.zip", delivery.dicom, name="export-dicom"),
    *(
        path(f"{_PLAN}/{file}", delivery.document, {"name": file}, name=f"export-{file[:-4]}")
        for file in ("report.pdf", "dvh.csv", "scorecard.csv", "fluence.csv")
    ),
]
