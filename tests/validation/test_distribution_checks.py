import numpy as np
import pytest
from scipy import stats

import fadeout
from abm.engines.tau_leap import costs
from validation.distributions import master_equation
from validation.distributions.engines import fisher_scores
from validation.harness import Study
from validation.harness.overrides import always_leaping, infection_off_by, loosest_tolerance
from validation.harness.runner import run_all
from validation.harness.sampling import runs_of
from validation.tau_leaping.detection import leaping_share


def test_without_the_external_data_a_script_skips_and_says_why(monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("FADEOUT_PUBLIC_DATA", raising=False)
    assert run_all(["distributions.dsmts"], Study(True, tmp_path))
    printed = capsys.readouterr().out
    assert "Skipped: set FADEOUT_PUBLIC_DATA" in printed
    assert "0 passed, 0 failed; scripts skipped: 1" in printed


def test_a_folder_that_lacks_the_data_is_a_miss(monkeypatch, tmp_path):
    monkeypatch.setenv("FADEOUT_PUBLIC_DATA", str(tmp_path))
    assert not run_all(["distributions.dsmts"], Study(True, tmp_path))


def test_scores_are_those_of_fishers_exact_test():
    first, second = (np.repeat([[0.0, 7], [np.inf, 7]], counts, axis=0) for counts in ([5, 15], [120, 80]))
    p_value = stats.fisher_exact([[5, 15], [120, 80]], alternative="less").pvalue
    assert fisher_scores(first, second) == pytest.approx([stats.norm.isf(p_value)])


def test_the_master_equation_notices_infection_5_percent_too_fast():
    with infection_off_by(0.05, ["exact"]):
        assert not all(claim.passed for claim in master_equation.case_claims("SIS", runs=20_000))


def test_leap_is_seen_to_leap_only_where_it_does():
    scenario = fadeout.load(master_equation.CASES["SIR"])
    assert leaping_share(runs_of(scenario, "leap", 500, seed=1)) == 0
    with always_leaping():
        assert leaping_share(runs_of(scenario, "leap", 500, seed=1)) > 0.5


def test_the_loosest_tolerance_is_that_of_one_seed():
    one, many = (fadeout.load("sir", population=1e12, **{"initial.I": seeds}).process for seeds in (1, 1e9))
    assert costs.tolerance(many) < (loosest := costs.tolerance(one))
    with loosest_tolerance():
        assert costs.tolerance(many) == loosest
