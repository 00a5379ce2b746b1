import pytest

from tests.examples import uniform_scenario
from tests.oracle import SMALL_REFERENCES

CAPPED = uniform_scenario(2) + "[feasibility]\nmax_trades = 1\n"
PLUGIN = """
from market_abm import Mechanism, Outcome

class Bad(Mechanism):
    def clear(self, bids, asks):
        {}
"""


def test_clear_gives_a_reference_answer(command):
    reference = SMALL_REFERENCES[0]
    case = reference.answers["clear"][0]
    bids, asks = (",".join(map(str, case[side])) for side in ("bids", "asks"))
    found = command("clear", reference.path, "--bids", bids, "--asks", asks, "--json").json
    for name, right in case["mechanisms"].items():
        assert [buyer for buyer, _ in found["mechanisms"][name]["pairs"]] == right["buyers"]
        assert found["mechanisms"][name]["seller_payments"] == pytest.approx(
            right["seller_payments"]
        )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return Outcome([(0, 0), (1, 1)], [0, 0], [0, 0])", "breaks feasibility.max_trades"),
        ("return Outcome([(0, 0), (0, 1)], [0, 0], [0, 0])", "a buyer trades twice"),
        ("return Outcome([(0, -1)], [0, 0], [0, 0])", "sellers are numbered 0 to 1"),
        ("return Outcome([], [0], [0, 0])", "buyer_payments"),
        ("return Outcome([], [0, 0], [0, float('nan')])", "seller_payments"),
        ("return None", "Return an Outcome"),
        ("return 1 / 0", "ZeroDivisionError (division by zero) at bad.py, line 6"),
        ("bids[0] = 9; return Outcome([], [0, 0], [0, 0])", "changed the bids"),
    ],
)
@pytest.mark.parametrize("verb", ["clear", "run"])
def test_a_faulty_plugin_is_reported_with_its_reports(command, write, verb, body, message):
    plugin = write("bad.py", PLUGIN.format(body))
    done = command(verb, write("m.toml", CAPPED), "--plugin", plugin, "--mechanism", "bad")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert "The reports were bids [0." in done.err
    assert not list(plugin.parent.glob("outputs/*"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('mechanisms = ["gsom", "gbmo"]' + CAPPED, [], "m.toml: mechanisms[1]: unknown mechanism"),
        ("round = 5" + CAPPED, [], "Did you mean 'rounds'?"),
        (CAPPED.replace("count", 'strategy = "shad"\ncount', 1), [], "buyers[0].strategy: unknown"),
        (CAPPED, ["--mechanism", "som"], "Use gsom"),
        (CAPPED, ["--bids", "1"], "--bids: has 1 numbers. Give 2"),
        (CAPPED, ["--asks", "1,nan"], "--asks: is '1,nan'"),
        (CAPPED, ["--plugin", "none.py"], "none.py: cannot read the plug-in"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, write, text, options, message):
    done = command("clear", write("m.toml", text), *options)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert done.err.count("error: ") == 1


def test_a_scenario_names_a_plugged_in_rule(command, write):
    rule = "from market_abm import Rule\nclass Upto(Rule):\n"
    rule += "    def __init__(self, last): self.last = last\n"
    rule += "    def allows(self, pairs): return all(b <= self.last for b, _ in pairs)\n"
    path = write("m.toml", uniform_scenario(2) + '[feasibility]\npredicate = "upto(0)"')
    reports = "--bids", "0.85,0.95", "--asks", "0.05,0.05", "--json"
    assert "feasibility.predicate: unknown rule" in command("clear", path, *reports).err
    found = command("clear", path, *reports, "--plugin", write("rule.py", rule)).json
    assert found["mechanisms"]["gsom"]["pairs"] == [[0, 0]]
