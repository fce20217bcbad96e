"""UMB, the binary format of Storm and PRISM: a tar archive of raw arrays. It moves a large matrix in no time."""

import io
import json
import tarfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bridge.arrays import Array, Floats, Indices, Mask, StateMask
from bridge.mdp.search import sparse_rows
from bridge.mdp.sparse import Mdp

_DOUBLE = {"size": 64, "type": "double"}


@dataclass(frozen=True, eq=False)
class Archive:
    mdp: Mdp
    is_chain: bool
    initial: StateMask
    labels: Mapping[str, StateMask]
    actions: Sequence[str] = ()
    action: Indices | None = None
    """For each choice."""
    rewards: Mapping[str, tuple[Floats | None, Floats | None]] = field(default_factory=dict)
    """For the states, and for the choices."""
    variables: Mapping[str, Array] = field(default_factory=dict)
    """Each one's value in every state."""


def _bits(mask: Mask) -> bytes:
    return np.packbits(np.append(mask, np.zeros(-len(mask) % 64, dtype=bool)), bitorder="little").tobytes()


def dumps(model: Archive) -> bytes:
    """The transitions and the labels. Storm wants each choice's targets once, and in order."""
    mdp = model.mdp
    rows = sparse_rows(mdp.probability.astype(float), mdp.target.copy(), mdp.entry_start, mdp.states)
    rows.sum_duplicates()
    system = {
        "#states": mdp.states,
        "#choices": mdp.choices,
        "#branches": rows.nnz,
        "#initial-states": int(model.initial.sum()),
    }
    system |= {"#players": int(not model.is_chain), "#choice-actions": 0, "#branch-actions": 0, "#observations": 0}
    labels = {
        name: {"alias": name, "applies-to": ["states"], "type": {"size": 1, "type": "bool"}} for name in model.labels
    }
    index = {
        "format-version": 1,
        "format-revision": 0,
        "transition-system": system | {"time": "discrete", "branch-probability-type": _DOUBLE},
    }
    files = {
        "index.json": json.dumps(index | ({"annotations": {"aps": labels}} if labels else {})).encode(),
        "state-to-choices.bin": mdp.choice_start.astype("<u8").tobytes(),
        "state-is-initial.bin": _bits(model.initial),
        "choice-to-branches.bin": rows.indptr.astype("<u8").tobytes(),
        "branch-to-target.bin": rows.indices.astype("<u8").tobytes(),
        "branch-to-probability.bin": rows.data.astype("<f8").tobytes(),
        **{f"annotations/aps/{name}/states/values.bin": _bits(mask) for name, mask in model.labels.items()},
    }
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()
