from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml
from gest_api.vocs import VOCS
from xopt import AsynchronousXopt, Evaluator, Xopt

from asktell.adapters.gest import Generator

PLANE = {"x": [-2.0, 2.0], "y": [-2.0, 2.0]}
BOWL = VOCS(variables=PLANE, objectives={"f": "MINIMIZE"}, constants={"centre": 0.5})


def bowl(point):
    return {"f": (point["x"] - point["centre"]) ** 2 + (point["y"] - point["centre"]) ** 2}


def fragile(point):
    if point["_id"] % 7 == 0:
        raise RuntimeError("the mesh collapsed")
    return bowl(point)


def campaign_of(function=bowl, steps=0, seed=0, vocs=BOWL, **settings):
    evaluator = Evaluator(function=function)
    campaign = Xopt(generator=Generator(vocs, seed=seed), evaluator=evaluator, **settings)
    for _ in range(steps):
        campaign.step()
    return campaign


def history_of(campaign):
    return campaign.generator._optimizer.history


def test_the_manuals_example(manual, best_stiffness):
    assert manual("xopt")["campaign"].generator.best["stiffness"] == best_stiffness


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_failed_simulation_is_a_failed_evaluation():
    campaign = campaign_of(fragile, 40, strict=False)
    assert history_of(campaign).failed.tolist() == campaign.data["xopt_error"].tolist()
    assert campaign.data["xopt_error"].sum() == 6
    assert campaign.generator.best["f"] == campaign.data["f"].min() < 1e-3


def test_an_asynchronous_campaign():
    with ThreadPoolExecutor(3) as executor:
        evaluator = Evaluator(function=fragile, executor=executor, max_workers=3)
        campaign = AsynchronousXopt(generator=Generator(BOWL), evaluator=evaluator, strict=False)
        while campaign.n_data < 30:
            campaign.step()
    assert history_of(campaign).ids.tolist() == campaign.data["_id"].tolist()
    assert campaign.generator.best["f"] == campaign.data["f"].min()


@pytest.mark.parametrize("way", ["data", "add_data", "dump"])
def test_going_on_from_an_earlier_campaign(way):
    earlier = campaign_of(fragile, 10, seed=1, strict=False, xopt_dump_file="dump.yaml")
    if way == "add_data":
        campaign = campaign_of(steps=3)
        campaign.add_data(earlier.data)  # its first ids are this run's too
    else:
        dumped = yaml.safe_load(Path("dump.yaml").read_text())["data"]
        campaign = campaign_of(steps=3, data=earlier.data if way == "data" else dumped)
    campaign.random_evaluate(2, seed=0)
    campaign.step()
    history = history_of(campaign)
    assert (history.added.sum(), len(history)) == (12, 16)
    assert history.x.tolist() == campaign.data[["x", "y"]].to_numpy().tolist()
    assert history.values == pytest.approx(campaign.data["f"].to_numpy(float), nan_ok=True)


def test_several_objectives():
    vocs = VOCS(variables={"x": {0, 1, 2, 3}}, objectives={"f": "MINIMIZE", "g": "MAXIMIZE"})
    campaign = campaign_of(lambda p: {"f": p["x"], "g": min(p["x"], 2)}, 4, vocs=vocs)
    assert campaign.generator.front == [{"x": x, "f": x, "g": x} for x in range(3)]
