from pathlib import Path

import pytest

from market_abm import Prior, load_scenario
from market_abm.files._ready import ready_scenarios

ORDERS = 'Export\n\nSide;"Price ""€""";Qty\nBuy;10,5;3\nSELL ;4,25;1\nbuy;8;1\nsell;6;1\n'


@pytest.mark.parametrize("name", ready_scenarios())
def test_a_ready_scenario_is_copied_with_its_data(command, name):
    assert command("init", name, "--out", "study/m.toml").status == 0
    copy, ready = load_scenario("study/m.toml").resolved(), load_scenario(name).resolved()
    assert copy | {"name": ""} == ready | {"name": ""}


def test_from_an_order_book_to_an_answer(command, write):
    write("orders.csv", ORDERS)
    columns = "--column", 'price "€"', "--side", "side", "--weight", "qty"
    done = command("init", "orders.csv", *columns, "--count", 2, "--out", "a/m.toml", "--run")
    assert "of first best" in done.out, done.err
    market = load_scenario("a/m.toml").market
    assert market.buyers == (Prior([10.5, 8], [3, 1]),) * 2
    assert market.sellers == (Prior([4.25, 6]),) * 2


def test_two_columns_of_unequal_length(command, write):
    write("d.csv", "bid,ask\n5,1\n7,\n")
    assert (
        "Next: market-abm run d.toml" in command("init", "d.csv", "--bids", 1, "--asks", "ask").err
    )
    assert load_scenario("d.toml").market.buyers[0] == Prior([5, 7])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("d.csv", "It has 'who', 'price'"),
        ("d.csv --column price --side who", "holds 'A', 'B'. Say which marks them, with --buyers"),
        ("d.csv --bids prise --asks price", "Did you mean 'price'?"),
        ("none.csv --bids a --asks b", "none.csv"),
        ("spektrum", "Did you mean 'spectrum'?"),
        ("spectrum --out d.csv", "d.csv exists, and is kept"),
    ],
)
def test_nothing_is_written_on_a_mistake(command, write, words, message):
    write("d.csv", "who,price\nA,1\nB,2\n")
    done = command("init", *words.split())
    assert done.status == 2
    assert message in done.err
    assert [path.name for path in Path().iterdir()] == ["d.csv"]
