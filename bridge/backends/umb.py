"""UMB, the binary format of Storm and PRISM: a tar archive of raw arrays. It moves a large matrix in no time."""

import io
import json
import lzma
import tarfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from bridge.arrays import Array, Floats, Indices, Mask, StateMask
from bridge.mdp.matrices import sparse_rows
from bridge.mdp.sparse import Mdp

MAX_BYTES = 8 << 30
_SPARE_ACTIONS = 100_000
"""A file may list actions that no choice has, but not without end."""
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
    """All but the variables. Storm wants each choice's targets once, and in order."""
    mdp = model.mdp
    rows = sparse_rows(mdp.probability.astype(float), mdp.target.copy(), mdp.entry_start.copy(), mdp.states)
    rows.sum_duplicates()
    system = {
        "#states": mdp.states,
        "#choices": mdp.choices,
        "#branches": rows.nnz,
        "#initial-states": int(model.initial.sum()),
    }
    system |= {"#players": int(not model.is_chain), "#choice-actions": 0, "#branch-actions": 0, "#observations": 0}
    labels = {
        f"l{number}": {"alias": name, "applies-to": ["states"], "type": {"size": 1, "type": "bool"}}
        for number, name in enumerate(model.labels)
    }
    more = {f"annotations/aps/l{n}/states/values.bin": _bits(mask) for n, mask in enumerate(model.labels.values())}
    rewards = {}
    for number, (name, amounts) in enumerate(model.rewards.items()):
        parts = {part: each for part, each in zip(("states", "choices"), amounts, strict=True) if each is not None}
        rewards[f"r{number}"] = {"alias": name, "applies-to": list(parts), "type": _DOUBLE}
        more |= {
            f"annotations/rewards/r{number}/{part}/values.bin": each.astype("<f8").tobytes()
            for part, each in parts.items()
        }
    if model.action is not None:
        system["#choice-actions"] = len(model.actions)
        names = [name.encode() for name in model.actions]
        more["actions/choices/values.bin"] = model.action.astype("<u4").tobytes()
        more["actions/choices/string-mapping.bin"] = np.cumsum([0, *map(len, names)]).astype("<u8").tobytes()
        more["actions/choices/strings.bin"] = b"".join(names)
    annotations = {kind: listed for kind, listed in (("aps", labels), ("rewards", rewards)) if listed}
    index = {
        "format-version": 1,
        "format-revision": 0,
        "transition-system": system | {"time": "discrete", "branch-probability-type": _DOUBLE},
    }
    files = {
        "index.json": json.dumps(index | ({"annotations": annotations} if annotations else {})).encode(),
        "state-to-choices.bin": mdp.choice_start.astype("<u8").tobytes(),
        "state-is-initial.bin": _bits(model.initial),
        "choice-to-branches.bin": rows.indptr.astype("<u8").tobytes(),
        "branch-to-target.bin": rows.indices.astype("<u8").tobytes(),
        "branch-to-probability.bin": rows.data.astype("<f8").tobytes(),
        **more,
    }
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


class UnreadableError(ValueError):
    """Its text is the rest of a sentence about the file."""


def loads(content: bytes) -> Archive:
    """Raises UnreadableError. Nothing is written to disk, and every index is checked."""
    try:
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            members = [member for member in archive if member.isfile()]
            if sum(member.size for member in members) > MAX_BYTES:
                raise UnreadableError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GiB")
            streams = {member.name.removeprefix("./"): archive.extractfile(member) for member in members}
            return _Reader({name: stream.read() for name, stream in streams.items() if stream}).archive()
    except UnreadableError:
        raise
    except (tarfile.TarError, EOFError, OSError, zlib.error, lzma.LZMAError):
        raise UnreadableError("it is no tar archive, or is cut short") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise UnreadableError(f"a part of it is missing or damaged ({str(error)[:80]})") from None


class _Reader:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.files = files
        self.index = json.loads(files["index.json"])
        self.system = self.index["transition-system"]
        self.states, self.choices, self.entries = (
            self.system[f"#{name}"] for name in ("states", "choices", "branches")
        )

    def array(self, name: str, kind: str, count: int) -> Array:
        return np.frombuffer(self.files[f"{name}.bin"], kind, count)

    def mask(self, name: str) -> StateMask:
        return np.unpackbits(self.array(name, "u1", -(-self.states // 8)), bitorder="little")[: self.states].view(bool)

    def starts(self, name: str, groups: int, items: int) -> Indices:
        start = self.array(name, "<i8", groups + 1) if f"{name}.bin" in self.files else np.arange(items + 1)
        if len(start) != groups + 1 or start[0] != 0 or start[-1] != items or not (np.diff(start) > 0).all():
            raise UnreadableError(f"{name}.bin leaves a state with no choice, or a choice with no branch")
        return start.copy()

    def numbers(self, name: str, kind: Mapping[str, Any], count: int) -> Floats:
        if kind["type"] == "rational" and kind.get("size", 128) == 128:
            pairs = self.array(name, "<i8", 2 * count)
            result: Floats = np.divide(
                pairs[::2], pairs[1::2].view("<u8"), out=np.full(count, np.nan), where=pairs[1::2] != 0
            )
            return result
        if kind["type"] not in ("double", "int", "uint") or kind.get("size", 64) != 64:
            raise UnreadableError(f"its numbers are of type {kind['type']}, and only doubles and fractions are read")
        return self.array(name, "<f8" if kind["type"] == "double" else "<i8", count).astype(float)

    def archive(self) -> Archive:
        if self.system["time"] != "discrete" or self.system["#players"] > 1 or self.system.get("#observations"):
            raise UnreadableError("it is a CTMC, a Markov automaton, a game or a POMDP, and no MDP or DTMC")
        target = self.array("branch-to-target", "<i8", self.entries)
        if not 0 <= target.min() <= target.max() < self.states:
            raise UnreadableError("a branch leads to no state")
        mdp = Mdp(
            self.starts("state-to-choices", self.states, self.choices),
            self.starts("choice-to-branches", self.choices, self.entries),
            target.astype(np.int32),
            self.numbers("branch-to-probability", self.system["branch-probability-type"], self.entries),
        )
        annotations = self.index.get("annotations", {})
        labels = {
            str(about.get("alias", name)): self.mask(f"annotations/aps/{name}/states/values")
            for name, about in annotations.get("aps", {}).items()
        }
        rewards = {
            str(about.get("alias", key)): self.rewards(key, about)
            for key, about in annotations.get("rewards", {}).items()
        }
        initial = self.mask("state-is-initial")
        return Archive(mdp, not self.system["#players"], initial, labels, *self.actions(), rewards, self.variables())

    def rewards(self, name: str, about: Mapping[str, Any]) -> tuple[Floats | None, Floats | None]:
        if "branches" in about["applies-to"]:
            raise UnreadableError("it has rewards on branches, and only those on states and choices are read")
        on_states, on_choices = (
            self.numbers(f"annotations/rewards/{name}/{part}/values", about["type"], count)
            if part in about["applies-to"]
            else None
            for part, count in (("states", self.states), ("choices", self.choices))
        )
        return on_states, on_choices

    def actions(self) -> tuple[list[str], Indices | None]:
        if "actions/choices/values.bin" not in self.files:
            return [], None
        action = self.array("actions/choices/values", "<u4", self.choices)
        count = self.system["#choice-actions"]
        if action.max() >= count or count > self.choices + _SPARE_ACTIONS:
            raise UnreadableError("a choice has an action that is not listed")
        if "actions/choices/strings.bin" not in self.files:
            return list(map(str, range(count))), action.astype(np.int32)
        ends = self.array("actions/choices/string-mapping", "<u8", count + 1)
        text = self.files["actions/choices/strings.bin"]
        return [text[start:end].decode() for start, end in pairwise(ends.tolist())], action.astype(np.int32)

    def variables(self) -> dict[str, Array]:
        """The Booleans and integers, which lie bit by bit in one record for each state."""
        classes = self.index.get("valuations", {}).get("states", {}).get("classes", [])
        fields = classes[0]["variables"] if len(classes) == 1 else []
        sizes = [each["padding"] if "padding" in each else each["type"].get("size", 64) for each in fields]
        if not sum(sizes) or any(each.get("is-optional") for each in fields):
            return {}
        records = self.array("valuations/states/valuations", "u1", self.states * sum(sizes) // 8)
        by_byte = np.ascontiguousarray(records.reshape(self.states, -1).T)
        found = {}
        for about, size, at in zip(fields, sizes, accumulate(sizes, initial=0), strict=False):
            kind = about.get("type", {}).get("type")
            if kind in ("bool", "uint", "int") and size <= 64:
                found[str(about["name"])] = _field(by_byte, at, size, kind, about.get("offset", 0))
        return found


def _field(by_byte: Array, at: int, size: int, kind: str, offset: int) -> Array:
    """In the narrowest type that holds it."""
    first, skipped = divmod(at, 8)
    word = np.uint16 if skipped + size <= 16 else np.uint64
    bits = (by_byte[first] >> skipped).astype(word)
    for byte in range(1, -(-(skipped + size) // 8)):
        bits |= by_byte[first + byte].astype(word) << word(8 * byte - skipped)
    bits &= word((1 << size) - 1)
    if kind == "bool":
        truth: Array = bits.astype(bool)
        return truth
    value: Array = bits.astype(np.int32 if word == np.uint16 and abs(offset) < 2**30 else np.int64)
    if kind == "int" and size < 64:
        value -= (value >> size - 1) << size
    value += offset
    result: Array = value.astype(np.min_scalar_type(-max(-int(value.min()), int(value.max()) + 1)))
    return result
