import pandas as pd
import pytest

from market_abm import MarketError, load_scenario, register, run, sweep
from market_abm.experiments._sweep import Sweep
from tests.examples import Midpoint, uniform_scenario

TOP = "seed = 3\nrounds = 200\nmechanisms = ['som', 'k-double-auction(0.2)']"


def cells(path, vary):
    grid = Sweep.of(load_scenario(path), vary, None, 1, None, None, None)
    return [cell for _, cell in grid.entries]


def test_each_row_is_the_run_of_its_own_scenario_and_a_failure_stops_nothing(command, write):
    path = write("m.toml", uniform_scenario(top=TOP))
    vary = "--vary", "buyers.count+sellers.count=1,3", "--vary", "k-double-auction.k=0,1"
    done = command("sweep", path, *vary, "--vary", "name==1+1", "--seeds", 2, "--out", "out")
    assert done.status == 2
    assert "4 of 16 cells failed" in done.err
    assert "Use gsom" in pd.read_csv("out/failures.csv").error[0]
    table = pd.read_parquet("out/results.parquet")
    assert len(table) == len(pd.read_csv("out/results.csv")) == 12
    assert pd.read_csv("out/results.csv").name[0] == "'=1+1"
    row = table.iloc[-1]
    assert row.tolist()[:5] == [3, 1, "=1+1", "k-double-auction(0.2)", 4]
    larger = write("n.toml", uniform_scenario(3, top=TOP))
    (right,) = run(larger, ["k-double-auction(k=1)"], seed=4).mechanisms.values()
    assert (row.gft, row.gft_stderr) == (right.gft.value, right.gft.stderr)
    assert row.buyer_utility == right.buyer_utility.value
    assert (path.parent / "out/results.png").stat().st_size


def test_a_class_registered_in_python_reaches_the_workers(write, tmp_path):
    @register
    class Local(Midpoint):
        pass

    path = write("m.toml", uniform_scenario(top=TOP))
    first, again = (sweep(path, {}, ["local"], out=tmp_path / "out", seeds=2) for _ in range(2))
    assert first.table.gft.tolist() == first.table.first_best.tolist()
    assert (first.reused, again.reused) == (0, 2)
    pooled = again.pooled().iloc[0]
    assert pooled["stderr"] == pytest.approx((first.table.gft_stderr**2).sum() ** 0.5 / 2)


def test_a_changed_scenario_or_data_file_changes_the_cells(write):
    text = uniform_scenario(top=TOP) + "[[sellers]]\nprior = { file = 'd.csv', column = 'a' }"
    keys = set()
    for data, scenario in (("1,2", text), ("5,2", text), ("5,2", text.replace("200", "201"))):
        write("d.csv", f"a,b\n{data}\n3,4\n")
        keys |= {cell.key for cell in cells(write("m.toml", scenario), {})}
    assert len(keys) == 6
    markets = [c.market for c in cells(write("m.toml", text), {"sellers[1].prior.column": ["b"]})]
    assert '"values": [2.0, 4.0]' in markets[0]


def test_a_belief_and_a_strategy_can_be_varied(write):
    path = write("m.toml", uniform_scenario(top=TOP) + "strategy = 'shade'")
    market = cells(path, {"buyers.belief.high": [2], "shade.by": [0.3]})[0].market
    assert '"high": 2' in market
    assert "shade(by=0.3)" in market


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"buyers.cont": [1]}, "Did you mean 'count'"),
        ({"buyer.count": [1]}, "Did you mean 'buyers'"),
        ({"buyers[4].count": [1]}, "an index from 0 to 0"),
        ({"k-double-auction.q": [1]}, "has no parameter 'q'"),
        ({"rounds.x": [1]}, "has no fields"),
        ({"rounds": []}, "one or more values"),
        ({"rounds": range(400), "seed": range(400)}, "past the limit of 100,000"),
    ],
)
def test_a_bad_variation_is_refused_before_any_work(write, vary, message):
    with pytest.raises(MarketError, match=message):
        sweep(write("m.toml", uniform_scenario(top=TOP)), vary)
