"""`market-abm analyze`."""

from market_abm.cli._options import AsJson, Mechanisms, Plugins, ScenarioName, Seed, open_scenario
from market_abm.cli._terminal import say, show


def analyze(
    source: ScenarioName,
    seed: Seed = None,
    mechanisms: Mechanisms = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Give expected figures, exact where possible, beside the first and second best."""
    from market_abm import analysis
    from market_abm.experiments._setup import blaming, chosen_mechanisms

    scenario = open_scenario(source, plugins)
    chosen = chosen_mechanisms(scenario, mechanisms)
    if set(scenario.strategies) != {"truthful"}:
        say("The analysis is of truthful traders. For the scenario's strategies, use run.")
    seed = (scenario.seed or 0) if seed is None else seed
    with blaming(scenario):
        result = analysis.analyze(chosen, truth=scenario.truth, seed=seed)
    show(as_json, {"name": scenario.name, "seed": seed, **result.to_dict()}, *result._tables())
