"""What a page that waits for a job is told."""

from typing import Any

from planning.jobs import job_queue
from planning.models import Job


def job_status(job: Job) -> dict[str, Any]:
    message = job.message or "Starting"
    if job.status == job.Status.QUEUED:
        idle = "" if job_queue.workers_alive(job.queue) else ". None is running at the moment"
        message = f"Waiting for a worker{idle}"
    return {"active": job.is_active, "progress": job.progress, "message": message}
