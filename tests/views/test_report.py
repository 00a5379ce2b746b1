import re

from tests.examples import uniform_scenario


def test_a_wrong_belief_voids_the_guarantees_that_rest_on_it(command, write, tmp_path):
    text = uniform_scenario(top="seed = 1\nrounds = 20") + "belief = { values = [0.2, 0.9] }"
    assert command("run", write("m.toml", text), "--mechanism", "sbb(gsom)").status == 0
    page = next(tmp_path.glob("outputs/*/report.html")).read_text("utf-8")
    marks = re.findall("<td>(.*?)</td>", page.split("<h2>Guarantees")[1])
    assert marks == ["sbb(gsom)", "–", "void", "–", "void", "✓", "✓", "✓", "✓"]
    assert "A void guarantee rests on" in page
