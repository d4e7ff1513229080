"""A first run, while another process is still compiling."""

from concurrent.futures import ThreadPoolExecutor

from django.db import connections
from filelock import FileLock

from optimizer import warm_up
from planning.jobs import job_queue
from planning.realtime.run_messages import snapshot
from tests.support.data import small_run_options
from tests.support.processes import wait_for


def test_the_run_says_what_it_waits_for_and_goes_on_if_the_other_gives_up(
    transactional_db, make_run, tmp_path, monkeypatch
):
    monkeypatch.setattr(warm_up, "_record", lambda part: tmp_path / f"{part}.compiled")
    run = make_run(finish=False, **small_run_options(solves=4, refine=False))

    def work():
        job_queue.work_off()
        connections.close_all()

    with ThreadPoolExecutor(1) as pool, FileLock(tmp_path / "search.lock"):
        pool.submit(work)
        message = wait_for(lambda: snapshot(run)["run"]["message"], "the run's first message")
        assert message.startswith("Compiling") and not warm_up.is_compiled("search")

    assert snapshot(run)["run"]["status"] == "done"
    assert warm_up.is_compiled("search") and not warm_up.is_compiled("delivery")
