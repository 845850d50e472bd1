"""The search, but for its cluster and its training."""

import json

import numpy as np
import optuna
import pytest
from optuna._hypervolume import compute_hypervolume
from optuna.distributions import IntDistribution

from rig.description import PAPER
from rig.errors import InputError
from rig.studies.search.pareto import on_front
from rig.studies.search.pmbo import PmboSampler, SpaceExhausted, efficiency
from rig.studies.search.results import Results
from rig.studies.search.space import MOST_OPERATIONS, USUAL_SPACE, design_of, params_of, read_space
from rig.studies.search.trials import stored_trials
from rig.training.recipe import USUAL
from tests.benchmarks import samplers


def card(design, f1, latency_ms=300):
    shape, recipe = design
    figures = {"f1": f1, "onset_to_sound_ms": latency_ms + 40, "detection_latency_ms": latency_ms}
    sizes = {"parameters": shape.parameters, "operations": shape.operations}
    return {"network": shape.model_dump(), "recipe": recipe.model_dump(), "validation": {"int8": figures}, **sizes}


def test_the_efficiency_is_equation_11_by_hand():
    finished = np.array([(0.5, 5), (0.4, 15), (0.6, 18), (0.3, 95)])
    predicted = np.array([(0.45, 12), (0.7, 55)])
    by_hand = [1 + 1 / 4 + 0.3 / 0.45 - 10 * 2 / 4, (1 - 3 / 4) + 0 + 0.3 / 0.7 - 0]
    assert efficiency(predicted, finished, (0, 100)) == pytest.approx(by_hand)


def test_the_front_and_its_area_are_optunas():
    costs = np.random.default_rng(0).random((40, 2)).round(1)
    study = optuna.create_study(directions=["minimize"] * 2)
    study.add_trials([optuna.trial.create_trial(values=row) for row in costs.tolist()])
    assert np.flatnonzero(on_front(costs)).tolist() == [each.number for each in study.best_trials]
    assert samplers.hypervolume(costs, (1.1, 1.2)) == pytest.approx(compute_hypervolume(costs, np.array([1.1, 1.2])))


def test_the_benchmarks_front_has_the_area_that_it_states():
    front = [
        samplers.costs(dict.fromkeys(samplers.SPACE, samplers.BEST_AT) | {"x0": x}) for x in np.linspace(0, 1, 2001)
    ]
    assert samplers.hypervolume(front, samplers.WORST) == pytest.approx(samplers.BEST_HYPERVOLUME, abs=1e-4)


@pytest.mark.slow
def test_the_meta_network_leads_pmbo_down_a_plain_slope():
    pmbo, random = (
        [samplers.share_of_the_front(samplers.SAMPLERS[n](s), 30, best_at=0) for s in range(4)]
        for n in ("pmbo", "random")
    )
    assert np.mean(pmbo) > np.mean(random) + 0.03


def test_pmbo_proposes_nothing_twice_nor_out_of_range_and_waits_for_no_trial():
    space = {"size": IntDistribution(1, 7)}
    sampler = PmboSampler(space, lambda params: None if params["size"] == 3 else params["size"], (2, 6))
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.tell(first := study.ask(space), [0.5, first.params["size"]])
    assert sorted(each.params["size"] for each in [first, *(study.ask(space) for _ in range(3))]) == [2, 4, 5, 6]
    with pytest.raises(SpaceExhausted):
        study.ask(space)


def test_the_space_holds_the_papers_network_and_nothing_too_slow_for_the_board():
    params = params_of((PAPER, USUAL), USUAL_SPACE)
    assert design_of(params) == (PAPER, USUAL)
    assert design_of(params | {"channels": 43})[0].operations <= MOST_OPERATIONS == 2 * PAPER.operations
    assert design_of(params | {"channels": 46}) is None


@pytest.mark.parametrize("text", ["size = 3", "layers = [3, 1]", "layers = 1.5", "thinning = 4", "channels = [0, 4]"])
def test_a_bad_space_names_its_file(tmp_path, text):
    (path := tmp_path / "space.toml").write_text(text)
    with pytest.raises(InputError, match=f"space.toml: .*{text.split()[0]}"):
        read_space(path)


@pytest.mark.parametrize("sampler", ["pmbo", "tpe"])
def test_a_stopped_search_keeps_what_ended_and_tries_again_what_did_not(tmp_path, sampler):
    storage = tmp_path / "a?b#.db", "run", sampler, USUAL_SPACE, 0, [(PAPER, USUAL)]
    with stored_trials(*storage) as trials:
        (done, first), (crashed, _), (_, cut_off) = (trials.begin() for _ in range(3))
        trials.finish(done, 0.3, card(first, 0.7))
        trials.fail(crashed, "its worker died")
    with stored_trials(*storage) as trials:
        assert first == (PAPER, USUAL)
        assert [each.values for each in trials.finished] == [[0.3, 25_679]]
        assert [each.number for each in trials.failed] == [crashed]
        number, again = trials.begin()
        assert again == cut_off
        trials.finish(number, 1.0, card(again, 0.9, latency_ms=400))
        rows = json.loads(Results(trials, 350).as_json())["trials"]
    assert [(row["within_budget"], row["pareto"]) for row in rows] == [(True, True), (False, False)]
