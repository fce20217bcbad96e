"""Loads exports with Storm, in a child process."""

import json
from fractions import Fraction

import stormpy

from bridge.backends.storm.programs import builder_options, parse_program


def explicit(text):
    """For each state: its valuation, its labels, and each action's reward and successors."""
    model = stormpy.build_model[stormpy.Rational](parse_program(text), options=builder_options())
    states = []
    for state in range(model.nr_states):
        actions = []
        for choice in model.transition_matrix.get_rows_for_group(state):
            (label,) = model.choice_labeling.get_labels_of_choice(choice)
            reward = (
                Fraction(str(model.reward_models["cost"].state_action_rewards[choice])) if model.reward_models else None
            )
            successors = {entry.column: Fraction(str(entry.value)) for entry in model.transition_matrix.get_row(choice)}
            actions.append((label, reward, successors))
        states.append(
            (json.loads(str(model.state_valuations.to_json(state))), model.labeling.get_labels_of_state(state), actions)
        )
    return states


def converted_value(path, query):
    if path.suffix == ".jani":
        description, (question,) = stormpy.parse_jani_model(path)
        model = stormpy.build_model(description, [question])
    else:
        model, question = stormpy.build_model_from_drn[stormpy.Rational](path), stormpy.parse_property(query)
    return float(stormpy.model_checking(model, question).get_value(model.initial_states[0]))
