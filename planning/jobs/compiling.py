"""The wait for compiled code, which only the first jobs of an installation have."""

import logging

from optimizer.warm_up import Part, compile_part
from planning.jobs.claims import Claim

logger = logging.getLogger(__name__)

_MESSAGE = "Compiling the numerical code. This happens once, and takes about half a minute"


def await_compiled(part: Part, claim: Claim) -> None:
    try:
        compile_part(part, waiting=lambda: claim.progress(0.0, _MESSAGE))
    except Exception:
        logger.exception("The warm-up failed, so the job compiles as it goes")
