"""A worker process: Dramatiq takes one job at a time, while the main thread keeps house."""

import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Sequence
from functools import partial

import dramatiq
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import close_old_connections, connections

from optimizer.warm_up import is_compiled, warm_up
from planning import storage
from planning.jobs import erasing, job_queue
from planning.jobs.broker import actor_name, new_broker, wake
from planning.jobs.claims import Claim
from planning.jobs.eviction import evict_past_quota
from planning.models import Run

logger = logging.getLogger(__name__)

_POLL_MS = 100  # how long a message may lie unseen
_ROUND_SECONDS = 2.0


class WorkerProcess:
    def __init__(self, queues: Sequence[str]) -> None:
        self._queues = tuple(queues)
        self._name = f"{socket.gethostname()}:{os.getpid()}:{uuid.uuid4().hex[:8]}"
        self._claim: Claim | None = None
        self._claiming = threading.Lock()
        self._listening = threading.Event()
        self._stopping = False

    def stop(self) -> None:
        """Takes no lock, so that a signal handler may call it."""
        self._stopping = True

    def run(self) -> None:
        """Work until told to stop, then hand back the job in hand. The caller must exit."""
        threading.Thread(target=self._listen, name="start-up", daemon=True).start()
        while not self._stopping:
            try:
                self._keep_house()
            except DatabaseError as error:
                logger.warning("The database is away: %s", error)
            finally:
                close_old_connections()
            due = time.monotonic() + min(_ROUND_SECONDS, settings.HMOEA_LEASE_SECONDS / 6)
            while time.monotonic() < due and not self._stopping:
                time.sleep(0.1)
        with self._claiming:
            if self._claim is not None:
                self._claim.release()
        job_queue.report_gone(self._name)

    def _listen(self) -> None:
        # Until it is compiled, the worker takes a run at once, and the run says what it waits for.
        if Run.queue in self._queues and is_compiled("search"):
            try:
                warm_up()
            except Exception:
                logger.exception("The warm-up failed, so the first run will start more slowly")
        broker = new_broker(settings.REDIS_URL)
        for queue in self._queues:
            dramatiq.actor(
                actor_name=actor_name(queue),
                queue_name=queue,
                broker=broker,
                priority=job_queue.QUEUES.index(queue),
            )(partial(self._work, queue))
        worker = dramatiq.Worker(broker, worker_threads=1, worker_timeout=_POLL_MS)
        worker.queue_prefetch = 1  # or a busy worker hoards the message meant for an idle one
        worker.start()
        self._listening.set()
        logger.info("Worker ready for %s", " and ".join(self._queues))
        storage.sweep_partial_files()
        try:
            evict_past_quota()  # the quota may have been lowered
        finally:
            connections.close_all()

    def _work(self, queue: str) -> None:
        try:
            with self._claiming:
                claim = self._claim = None if self._stopping else job_queue.claim_next([queue])
            if claim is not None:
                job_queue.perform(claim)
        finally:
            self._claim = None
            close_old_connections()

    def _keep_house(self) -> None:
        if (claim := self._claim) is not None:
            claim.renew()
        job_queue.report_alive(self._name, self._queues)
        job_queue.recover_abandoned()
        erasing.follow_up()
        if claim is None and self._listening.is_set():
            for queue in filter(job_queue.has_waiting, self._queues):
                wake(queue)
