import os
import re

import pytest

from abm.ensemble.workers import core_count
from validation.harness import Study
from validation.harness.cores import parallel_map
from validation.harness.runner import LONGEST, run_all, script_names


def test_the_scripts_that_start_first_exist():
    assert set(LONGEST) <= set(script_names())


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot hide cores")
def test_a_parallel_map_keeps_its_order_and_shares_no_core():
    items = range(2 * core_count())
    seen = parallel_map(lambda _: (os.getpid(), frozenset(os.sched_getaffinity(0))), items)
    assert list(seen) == list(items)
    cores = dict(seen.values())
    assert len(frozenset.union(*cores.values())) == sum(map(len, cores.values())) == len(cores)


def test_a_broken_script_is_a_miss_and_the_others_still_run(monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("FADEOUT_PUBLIC_DATA", raising=False)
    assert not run_all(["absent", "distributions.dsmts"], Study(True, tmp_path))
    printed = capsys.readouterr()
    assert re.search(r"\d/2 absent: \d+ s, 1 missed", printed.err)
    assert "0 passed, 1 failed; scripts skipped: 1" in printed.out
