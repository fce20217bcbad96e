"""Reads a model's text, and lists what the explorer made of it."""

from collections import Counter
from pathlib import Path
from unittest import mock

from bridge.deadline import NEVER
from bridge.programs.building import Building
from bridge.programs.files import open_model
from bridge.programs.prism.parsing import parse_expression
from bridge.programs.syntax import Source


def opened(text, **constants):
    with mock.patch("bridge.programs.files.read_text", return_value=text):
        return open_model(Path("m.jani" if text.startswith("{") else "m.nm"), Building(constants, NEVER))


def space_of(text, *properties, **constants):
    model = opened(text, **constants)
    return model.for_properties([parse_expression(Source("p", each)) for each in properties], model.scope)


def rows(space):
    """By the name of each state: for each choice, its action and its successors by name."""
    motion, names = space.motion, list(space.states)
    return {
        name: [
            (motion.actions[motion.choice_action[c]], {names[t]: p for t, p in motion.moves(c)})
            for c in motion.choices_at(s)
        ]
        for s, name in enumerate(names)
    }


def chain(text, *properties):
    """By the name of each state: the successors of its first choice."""
    return {name: choices[0][1] for name, choices in rows(space_of(text, *properties)).items()}


def as_plain(space, variables):
    """In the form of `plain.Network.explored`."""
    motion = space.motion
    keys = list(zip(*(space.columns[name].tolist() for name in variables), strict=True))
    on_states, on_choices, *_ = space.rewards["r"]

    def choice(number):
        ends = motion.moves(number)
        assert [end for end, _ in ends] == sorted({end for end, _ in ends})
        action = motion.actions[motion.choice_action[number]].partition("#")[0]
        return (
            action,
            frozenset((keys[end], chance) for end, chance in ends),
            on_choices.at(number) if on_choices else 0,
        )

    assert len(set(keys)) == len(keys)
    return {
        key: (on_states.at(s) if on_states else 0, Counter(map(choice, motion.choices_at(s))))
        for s, key in enumerate(keys)
    }
