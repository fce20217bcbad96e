"""The explorer against a plain interpreter, and against Storm's builder."""

import random

import numpy as np
import pytest

import bridge
from bridge import kernels
from bridge.deadline import Deadline
from bridge.programs import explorer
from bridge.programs.by_storm import built_by_storm
from bridge.programs.state_space import StormInput
from tests.programs.plain import FaultError, random_network
from tests.programs.reading import as_plain, space_of
from tests.support import refusal, seeds

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")
languages = pytest.mark.parametrize("language", ["prism", "jani"])


def assert_as_interpreted(network, language):
    text = getattr(network, language)()
    try:
        expected = network.explored()
    except FaultError:
        message = refusal(space_of, text)
        assert "out of its range" in message or "Make them a distribution" in message
    else:
        assert as_plain(space_of(text), network.ranges) == expected


@languages
@seeds(40)
def test_a_random_program_has_the_interpreters_states_and_rewards(seed, language, monkeypatch):
    if seed % 2:  # Then every array has to grow, many times over.
        monkeypatch.setattr(explorer, "_FIRST_ROOM", 1)
        monkeypatch.setattr(explorer, "_FIRST_ENTRIES", 7)
    assert_as_interpreted(random_network(random.Random(seed), jani=language == "jani", faulty=seed % 4 == 3), language)


@pytest.mark.slow
@pytest.mark.xdist_group("compiled")
@languages
def test_machine_code_does_the_same(language, monkeypatch):
    monkeypatch.setattr(kernels._Compiler, "wanted", True)
    for seed in range(100, 130):
        assert_as_interpreted(
            random_network(random.Random(seed), jani=language == "jani", faulty=seed % 4 == 3), language
        )


@pytest.mark.slow
@languages
@seeds(12)
def test_storm_builds_the_same_matrix_in_the_same_order(seed, language, write):
    """Stored certificates count on the order. Storm loses a transient value that is set after the first level."""
    network = random_network(random.Random(seed), jani=False)
    network.modules[0][1].extend(network.modules[0][1] * 5 * (language == "jani"))  # It shuffles more than 16 edges.
    path = write(f"m.{language}", getattr(network, language)())
    given = space_of(path.read_text()).for_storm() if language == "prism" else StormInput("jani", path.read_text())
    theirs = built_by_storm(given, Deadline.after(60), exact=True).mdp
    ours = bridge.load(path, task="true").environment.motion.mdp
    for part in ("choice_start", "entry_start", "target"):
        assert np.array_equal(getattr(ours, part), getattr(theirs, part))
    assert ours.probability == pytest.approx(theirs.probability, rel=1e-15)
