import os
import subprocess
import sys

import pytest

from hscopt.errors import HscoptError, InputError
from hscopt.studies.pool import job_count, map_tasks, process_pool


@pytest.mark.parametrize("jobs", [0, -1, 1.5, True, "2", 10**6])
def test_a_job_count_that_is_no_small_whole_number_is_refused(jobs):
    with pytest.raises(InputError, match="--jobs"):
        job_count(jobs)


def test_no_more_processes_start_than_there_are_cores():
    assert job_count(1000) == job_count() <= os.cpu_count()


def test_answers_keep_the_order_of_their_tasks():
    assert map_tasks(lambda x: x * x, range(7), jobs=2) == [0, 1, 4, 9, 16, 25, 36]


def test_a_workers_input_error_reaches_the_caller():
    with pytest.raises(InputError, match="--jobs"), process_pool(1) as pool:
        pool.submit(job_count, 0).result()


def test_a_dead_worker_is_reported_in_words():
    with pytest.raises(HscoptError, match="worker process died"), process_pool(1) as pool:
        pool.submit(os._exit, 1).result()


def test_workers_of_an_unguarded_script_die_when_it_is_killed(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import time\n"
        "from hscopt.studies.pool import process_pool\n"
        "with process_pool(2) as pool:\n"
        "    pool.submit(lambda: (print('busy', flush=True), time.sleep(120))).result()\n"
    )
    parent = subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    assert parent.stdout.readline().strip() == b"busy"
    parent.kill()
    # The workers share the pipe, so it ends only when the last of them has gone.
    assert parent.communicate(timeout=60)[0] == b""
