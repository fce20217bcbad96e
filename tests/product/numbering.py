"""A stored certificate has a value for each state by its number. So the product must stay as it was released."""

import hashlib
import random

import numpy as np

from tests.generators import random_mission, random_uncertain_model

KINDS = ["", "battery", "facts", "battery and facts", "intervals"]
MODELS = [f"{kinds} {seed}".strip() for kinds in KINDS for seed in range(4)]


def model_named(name):
    rng = random.Random(name)
    return random_uncertain_model(rng) if "intervals" in name else random_mission(rng, name)


def digest(product):
    parts = [product.cells, product.state_at, product.layer_start, product.layer_entries, product.component]
    for layer in product.mdp.layers():
        mdp = layer.mdp
        parts += [mdp.choice_start, mdp.entry_start, mdp.target, mdp.probability, layer.component, layer.cost]
        parts += [layer.marks, layer.sure_marks, layer.origin, layer.move, layer.arrival, product.entry_marks(layer)]
        parts += mdp.intervals[:3] if mdp.intervals else []
    text = repr([np.asarray(part, dtype=float).round(12).tolist() for part in parts])
    return hashlib.sha256(text.encode()).hexdigest()[:12]
