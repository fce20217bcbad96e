"""A UMB file."""

from pathlib import Path

import numpy as np

from bridge.arrays import Floats, group_of_items
from bridge.backends import umb
from bridge.errors import InputError
from bridge.files import read_bytes
from bridge.model.rationals import Rationals, meant
from bridge.programs.explicit.listing import MOST_RESCALED_EXACTLY, Listing
from bridge.programs.state_space import RewardStructure


def read_umb(path: Path) -> Listing:
    try:
        return listing_of(umb.loads(read_bytes(path)), path)
    except umb.UnreadableError as error:
        raise InputError(f"{path}: cannot be read as UMB: {error}. Export it again.") from None


def listing_of(archive: umb.Archive, path: Path) -> Listing:
    """A float means the simple fraction that it was made from, but for the probabilities of a large model."""
    mdp = archive.mdp

    def amounts(floats: Floats | None) -> Rationals | None:
        if floats is not None and not np.isfinite(floats).all():
            raise InputError(f"{path}: a reward is infinite or no number. Look for a division by 0.")
        return None if floats is None else Rationals.of_floats(floats, meant)

    if not np.isfinite(mdp.probability).all():
        raise InputError(f"{path}: a probability is infinite or no number. Look for a division by 0.")
    small = len(mdp.target) <= MOST_RESCALED_EXACTLY
    return Listing(
        archive.is_chain,
        mdp.states,
        mdp.owner,
        group_of_items(mdp.entry_start),
        mdp.target,
        Rationals.of_floats(mdp.probability, meant) if small else Rationals.of_floats(mdp.probability),
        archive.actions,
        np.full(mdp.choices, -1) if archive.action is None else archive.action,
        {**archive.labels, "init": archive.initial},
        {name: RewardStructure(*map(amounts, both)) for name, both in archive.rewards.items()},  # type: ignore[arg-type]
        variables={name: column for name, column in archive.variables.items() if name != "_OutOfBoundsBit"},
    )
