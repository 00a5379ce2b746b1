"""Saved results outlive interruptions, full disks, rivals and their own inputs."""

import errno
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import pytest

from market_abm import MarketError, load_run
from market_abm.experiments._cells import play_cell
from market_abm.experiments._run import run
from market_abm.files._folders import NewFolder, write_whole
from tests.examples import MIDPOINT, uniform_scenario

SAVED = Path(__file__).parents[1] / "saved-run-format-1"
FULL = OSError(errno.ENOSPC, "No space left on device")


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(("error", "status"), [(FULL, 2), (KeyboardInterrupt(), 130)])
@pytest.mark.parametrize(
    "step",
    [
        "market_abm.experiments._records.Records.add",
        "market_abm.files._results.write_summary",
        "market_abm.experiments._provenance.write_provenance",
        "market_abm.views._report.write_report",
        "pathlib.Path.rename",
    ],
)
def test_a_stopped_run_leaves_only_earlier_results(
    command, write, tmp_path, monkeypatch, step, error, status
):
    shutil.copytree(SAVED, tmp_path / "outputs" / "earlier")
    before = contents(tmp_path / "outputs")
    monkeypatch.setattr("market_abm.views._report.write_report", lambda *_: None)  # slow to draw
    monkeypatch.setattr(step, failing(error))
    finished = command("run", write("market.toml", uniform_scenario()), "--rounds", 5)
    assert finished.status == status
    assert "Earlier results are kept whole" in finished.err
    assert contents(tmp_path / "outputs") == before


@pytest.mark.parametrize(
    ("error", "raised"), [(FULL, MarketError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_stopped_write_leaves_the_old_file(tmp_path, monkeypatch, error, raised):
    write_whole(tmp_path / "results.csv", b"old")
    monkeypatch.setattr("os.fsync", failing(error))
    with pytest.raises(raised):
        write_whole(tmp_path / "results.csv", b"new")
    assert contents(tmp_path) == {tmp_path / "results.csv": b"old"}


@pytest.mark.parametrize(("error", "status"), [(FULL, 2), (KeyboardInterrupt(), 130)])
@pytest.mark.parametrize("writes", range(5))  # two cells, two tables and a figure
def test_a_stopped_sweep_keeps_its_cells(
    command, write, tmp_path, monkeypatch, writes, error, status
):
    def in_this_process(cells, _):
        yield from ((cell, play_cell(cell)) for cell in cells)

    monkeypatch.setattr("market_abm.experiments._sweep.on_processes", in_this_process)
    monkeypatch.setattr(
        "market_abm.views._style.save_plot", lambda _, __, path: write_whole(path, b"")
    )
    words = "sweep", write("market.toml", uniform_scenario(top="rounds = 5")), "--out", "grid"
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", Mock(side_effect=[*[None] * writes, error]))
        finished = command(*words)
    assert finished.status == status
    assert "kept" in finished.err
    assert not list(tmp_path.rglob(".partial-*"))
    assert command(*words, "--json").json["reused"] == min(writes, 2)


def test_rival_runs_never_share_a_folder(tmp_path):
    def save(number):
        with NewFolder(tmp_path, "market") as folder:
            (folder.path / "owner").write_text(str(number))
        return folder.path

    with ThreadPoolExecutor(8) as pool:
        folders = list(pool.map(save, range(40)))
    assert [int((folder / "owner").read_text()) for folder in folders] == list(range(40))


def test_a_run_repeats_after_its_data_and_plugin_are_gone(command, write, tmp_path, monkeypatch):
    monkeypatch.setattr("market_abm.views._report.write_report", lambda *_: None)
    prior = 'prior = { file = "prices.csv", column = "price" }\n'
    inputs = [
        write("market.toml", f'mechanisms = ["midpoint"]\n[[buyers]]\n{prior}[[sellers]]\n{prior}'),
        write("mine.py", MIDPOINT),
        write("prices.csv", "price\n1\n2\n7\n"),
    ]
    first = command("run", inputs[0], "--plugin", inputs[1], "--rounds", 30, "--json").json
    for path in inputs:
        path.unlink()
    (folder,) = (tmp_path / "outputs").iterdir()
    (plugin,) = folder.rglob("*.py")
    again = command("run", folder / "scenario.toml", "--plugin", plugin, "--json").json
    assert again["mechanisms"] == first["mechanisms"]
    assert load_run(folder).seed == first["seed"]


def test_a_run_of_format_1_opens_and_repeats():
    saved, again = load_run(SAVED), run(SAVED / "scenario.toml")
    for name, figures in saved.mechanisms.items():
        assert again.mechanisms[name].gft.value == pytest.approx(figures.gft.value, rel=1e-12)
    for column in ("gft", "surplus"):
        expected = pytest.approx(list(saved.round_records[column]), rel=1e-12)
        assert list(again.round_records[column]) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "Upgrade market-abm"),
        ('{"format": 1}', "name: Field required"),
        ('{"format": 1, "na', "cannot be read as a saved run"),
        ("[]", "cannot be read as a saved run"),
    ],
)
def test_a_damaged_or_newer_summary_is_explained(write, tmp_path, text, message):
    write("summary.json", text)
    with pytest.raises(MarketError, match=message):
        load_run(tmp_path)
