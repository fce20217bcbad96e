"""Storm on its own, by its sound method: the baseline for a benchmark. As a script, it loads nothing of ours.

python -P alone.py PROPERTY_NAME N=1,K=2 MODEL [PROPERTIES]
"""

import sys
from pathlib import Path

import stormpy


def value(name: str, constants: str, model_file: str, properties_file: str | None = None) -> float:
    """At the first initial state, whatever a filter says. A Boolean must hold at all of them."""
    if properties_file:
        description = stormpy.parse_prism_program(model_file)
        listed = stormpy.parse_properties(Path(properties_file).read_text(encoding="utf-8-sig"), description)
    else:
        description, listed = stormpy.parse_jani_model(model_file)
    description, asked = stormpy.instantiate_constants(
        description, constants, [p for p in listed if p.get_name() == name]
    )
    model = stormpy.build_model(description, asked)
    result = stormpy.model_checking(model, asked[0], only_initial_states=True, environment=stormpy.environments.sound())
    if not result.is_qualitative():
        return float(result.get_value(model.initial_states[0]))
    result.filter(stormpy.create_filter_initial_states(model))
    return float(result.forall_true())


if __name__ == "__main__":
    print(f"\nvalue {value(*sys.argv[1:])!r}")
