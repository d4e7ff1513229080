"""`hmoea worker`: searches, imports and leaf sequencing, one at a time."""

import argparse
import logging
import os
import signal
import sys
from contextlib import nullcontext

from hmoea_site import startup
from hmoea_site.supervisor import alongside

_COMPILE = (sys.executable, "-P", "-m", "optimizer.warm_up")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only",
        choices=("runs", "chores"),
        help="take only searches, or only the shorter work (imports, leaf sequencing)",
    )


def run(args: argparse.Namespace) -> int:
    startup.require_redis_url()
    startup.set_up_django()
    startup.migrate()
    from optimizer.warm_up import PARTS, is_compiled
    from planning.jobs.job_queue import QUEUES
    from planning.jobs.worker import WorkerProcess

    worker = WorkerProcess([args.only] if args.only else QUEUES)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: worker.stop())
    status = 0
    try:
        with nullcontext() if all(map(is_compiled, PARTS)) else alongside(_COMPILE):
            worker.run()
    except Exception:
        logging.getLogger(__name__).exception("The worker stopped")
        status = 1
    # Its job is back in the queue. A normal exit would wait for the solves still under way.
    os._exit(status)
