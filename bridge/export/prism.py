"""The PRISM text of a problem. The `storm` engine solves the very text that `export` writes."""

from pathlib import Path

from bridge.export.graph_encoding import encode_graph
from bridge.export.grid_encoding import encode_grid
from bridge.export.names import identifiers, number
from bridge.export.phased_encoding import LOOK, encode_phases
from bridge.export.program import Program
from bridge.export.rendering import render, render_sandboxed
from bridge.export.textbook import Textbook
from bridge.model.grid import GridMotion
from bridge.model.vertices import GridVertices


def encode(textbook: Textbook) -> Program:
    motion = textbook.problem.environment.motion
    if textbook.in_phases:
        program = encode_phases(textbook)
    elif isinstance(motion, GridMotion) and isinstance(motion.vertices, GridVertices):
        program = encode_grid(textbook, motion, motion.vertices)
    else:
        program = encode_graph(textbook)
    return textbook.monitored.added_to(program, textbook.label_names, textbook.actions, LOOK * textbook.in_phases)


def model_text(program: Program) -> str:
    return render("model.prism.j2", program=program)


def properties_text(program: Program) -> str:
    return render("model.props.j2", program=program)


def custom_text(textbook: Textbook, program: Program, template: str, source: Path) -> str:
    """Renders a user's template with the context that docs/exports.md describes."""
    problem = textbook.problem
    sensing = textbook.sensing
    motion = problem.environment.motion
    spelling = identifiers("v", motion.vertices)
    letters = [
        [{"seen": sorted(letter), "probability": number(chance)} for letter, chance in sensing.letters(profile).items()]
        for profile in range(sensing.profiles)
    ]

    def action(choice: int) -> dict[str, object]:
        return {
            "name": motion.actions[motion.choice_action[choice]],
            "identifier": textbook.actions[motion.choice_action[choice]],
            "cost": number(motion.cost.at(choice)) if motion.cost else "1",
            "moves": [{"vertex": target, "probability": number(chance)} for target, chance in motion.moves(choice)],
        }

    context = {
        "name": problem.name,
        "task": problem.task,
        "property": textbook.task_property().value,
        "propositions": [{"name": name, "label": label} for name, label in textbook.label_names.items()],
        "initial": [
            {"vertex": vertex, "probability": number(chance)} for vertex, chance in problem.environment.initial
        ],
        "vertices": [
            {
                "index": vertex,
                "name": name,
                "identifier": spelling[name],
                "observations": letters[sensing.profile[vertex]],
                "actions": [action(choice) for choice in motion.choices_at(vertex)],
            }
            for vertex, name in enumerate(motion.vertices)
        ],
        "program": program,
    }
    return render_sandboxed(template, source, context)
