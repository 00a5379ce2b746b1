"""`market-abm audit`, and wrong beliefs in every command."""

import pytest

from tests.examples import MIDPOINT, uniform_scenario

VERDICTS = "dsic bic ex_post_ir interim_ir sbb wbb ex_ante_sbb ex_ante_wbb".split()  # noqa: SIM905
BOASTFUL = MIDPOINT.replace('"midpoint"', '"midpoint"\n    guarantees = {"dsic", "sbb"}')
# GSOM expects bargain hunters, and so charges 2 where the ask is 1. It pays that seller 9.
WRONG = """
seed = 1
rounds = 1000
mechanisms = ["gsom", "sbb(gsom)"]
[[buyers]]
prior = { values = [10] }
belief = { values = [2, 10], weights = [19, 1] }
[[sellers]]
prior = { values = [1, 9], weights = [9, 1] }
belief = { values = [1, 9] }
"""


@pytest.fixture
def small(write):
    return write("small.toml", uniform_scenario(1, 5, 'mechanisms = ["gsom", "sbb(gsom)"]'))


def test_the_json_holds_eight_verdicts_for_each_mechanism(command, small):
    done = command("audit", small, "--json")
    assert (done.status, done.json["format"], done.json["passed"]) == (0, 1, True)
    assert list(done.json["mechanisms"]) == ["gsom", "sbb(gsom)"]
    for found in done.json["mechanisms"].values():
        for name in VERDICTS:
            assert found[name]["exact"] is True
            assert found[name]["holds"] == (found[name]["witness"] is None)
            assert found[name]["holds"] == (found[name]["violation"] == 0)
    balanced = done.json["mechanisms"]["sbb(gsom)"]
    assert [name for name in VERDICTS if not balanced[name]["holds"]] == ["dsic", "ex_post_ir"]


@pytest.mark.parametrize(("source", "status"), [(MIDPOINT, 0), (BOASTFUL, 1)], ids=["0", "1"])
def test_the_status_is_1_only_for_a_declared_guarantee(command, write, small, source, status):
    done = command("audit", small, "--plugin", write("own.py", source), "--mechanism", "midpoint")
    assert done.status == status
    assert "dsic: " in done.out
    assert ("BROKEN" in done.out) == bool(status)
    assert ("midpoint breaks what it declares: dsic, bic." in done.err) == bool(status)


def test_a_printed_witness_replays_in_clear(command, small):
    options = small, "--mechanism", "k-double-auction"
    seen = command("audit", *options, "--json").json["mechanisms"]["k-double-auction"]["dsic"]
    lines = [line.split() for line in command("audit", *options).out.splitlines() if "--b" in line]
    side, value = seen["witness"]["side"], seen["witness"]["value"]
    utilities = []
    for _, *reports in lines[:2]:
        (outcome,) = command("clear", *options, *reports, "--json").json["mechanisms"].values()
        kept = value * len(outcome["pairs"]) - outcome[f"{side}_payments"][0]
        utilities.append(kept if side == "buyer" else -kept)
    assert utilities[1] - utilities[0] == pytest.approx(seen["violation"])
    assert seen["violation"] == pytest.approx(0.4)


def test_sampling_and_collusion_on_request(command, small):
    done = command("audit", small, "--mechanism", "gsom", "--profiles", 30, "--collusion")
    assert done.status == 0
    assert "none found in 30 profiles" in done.out
    assert "no_collusion_with_side_payments: " in done.out


def test_a_plug_in_that_raises_is_bad_input(command, write, small):
    plugin = write("own.py", MIDPOINT.replace("/ 2", "/ 0"))
    done = command("audit", small, "--plugin", plugin, "--mechanism", "midpoint")
    assert (done.status, done.out) == (2, "")
    assert "ZeroDivisionError" in done.err
    assert "The reports were bids" in done.err
    assert "Traceback" not in done.err


def test_a_void_guarantee_is_reported_and_leaves_the_status_alone(command, write):
    scenario = write("wrong.toml", WRONG)
    done = command("audit", scenario, "--json")
    gsom, balanced = done.json["mechanisms"].values()
    assert done.status == 0
    assert (gsom["dsic"]["holds"], gsom["ex_ante_wbb"]["holds"]) == (True, False)
    assert (balanced["sbb"]["holds"], balanced["bic"]["holds"]) == (True, False)
    assert (gsom["void"], balanced["void"]) == (["ex_ante_wbb"], ["bic", "interim_ir"])
    assert "void" in command("audit", scenario).out


def test_run_analyze_and_audit_agree_under_a_wrong_belief(command, write):
    scenario = write("wrong.toml", WRONG)
    ran, analysed, audited = (
        command(job, scenario, "--json").json["mechanisms"] for job in ("run", "analyze", "audit")
    )
    # Nine rounds in ten gain 9 and lose 7. The tenth gains 1, and keeps 1.
    for name, figure, expected in (
        ("gsom", "gft", 8.2),
        ("gsom", "surplus", -6.2),
        ("sbb(gsom)", "gft", 8.2),
        ("sbb(gsom)", "surplus", 0),
    ):
        assert analysed[name][figure]["value"] == pytest.approx(expected)
        sampled = ran[name][figure]
        assert abs(sampled["value"] - expected) <= 4 * sampled["stderr"] + 1e-9
    assert audited["gsom"]["ex_ante_wbb"]["violation"] == pytest.approx(6.2)
    assert ran["gsom"]["largest_regret"] == 0
    assert ran["sbb(gsom)"]["largest_regret"] > 0
