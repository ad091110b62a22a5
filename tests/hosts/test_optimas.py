import pytest
from gest_api.vocs import VOCS
from optimas.evaluators import FunctionEvaluator
from optimas.explorations import Exploration
from optimas.generators import ExternalGenerator

from asktell.adapters.gest import Generator

VOCS_OF_TWO = VOCS(
    variables={"x": [-2.0, 2.0], "y": [-2.0, 2.0]}, objectives={"f": "MINIMIZE", "g": "MAXIMIZE"}
)


def fragile(point, outputs):
    if point["y"] > -0.5:
        outputs["f"], outputs["g"] = point["x"] ** 2 + point["y"] ** 2, point["x"]


def explore(max_evals, **settings):
    """The generator and optimas's own table, after a campaign."""
    generator = Generator(VOCS_OF_TWO, seed=0, workers=2)
    campaign = Exploration(
        generator=ExternalGenerator(ext_gen=generator, vocs=VOCS_OF_TWO),
        evaluator=FunctionEvaluator(function=fragile),
        max_evals=max_evals,
        sim_workers=2,
        **settings,
    )
    campaign.run()  # it logs an exception and returns, so the callers count the results
    return generator, campaign.history


def test_the_manuals_example(manual, best_stiffness):
    names = manual("optimas")
    assert names["campaign"].history["sim_ended"].sum() == 60
    assert names["generator"].best["stiffness"] == best_stiffness


@pytest.mark.filterwarnings("error:.*counts as a failed evaluation")
@pytest.mark.parametrize("run_async", [False, True])
def test_failed_simulations_with_several_objectives(run_async):
    generator, table = explore(20, run_async=run_async)
    history = generator._optimizer.history
    assert len(history) == 20
    assert history.failed.sum() == (table["trial_status"] == "FAILED").sum() > 0
    assert generator.front[0]["f"] == table["f"].min()


def test_a_campaign_resumes():
    explore(10)
    generator, table = explore(16, resume=True)
    history = generator._optimizer.history
    assert (history.added.sum(), len(history)) == (10, 16)
    assert sorted(map(tuple, history.x)) == sorted(set(zip(table["x"], table["y"], strict=True)))
