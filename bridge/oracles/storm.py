"""Storm as an oracle: its own LTL model checking on the exported text, and its scheduler translated."""

from dataclasses import dataclass, replace
from functools import partial

from bridge import isolation
from bridge.backends.storm import STORM_MODULE
from bridge.backends.storm.answers import Answer, Scheduler
from bridge.deadline import Deadline
from bridge.errors import EngineError, OutOfTimeError, TooLargeError
from bridge.export.labelled_loop import labelled_loop
from bridge.export.prism import encode, model_text
from bridge.export.textbook import Textbook
from bridge.model.problem import Problem
from bridge.model.sensing import Letter, textbook_size
from bridge.oracles.oracle import Opinion
from bridge.solver.machines import from_rules, idle_machine
from bridge.strategy.machine import Machine

_PATIENCE_SECONDS = 10.0
_SECONDS_PER_TRANSITION = 1e-4
"""Writing a scheduler out is slow, and must not be taken for a stall."""
_LEAST_RETRY_SECONDS = 1.0
"""A new child process takes half of this to start."""
_EXACT_STATES = 300
"""Up to this size its exact method takes about a second at most, and never stalls as its sound one can."""
_MOST_RULE_CELLS = 20_000_000
"""Memories × vertices of a translated scheduler."""
_PRECISION_SHARE = 0.01
"""Of ours, which Storm is asked for, so that its own error cannot pass for a disagreement."""
_ESTIMATE = "Its sound solver stalled, so this is plain value iteration: an estimate."


def run_storm(
    text: str, query: str, deadline: Deadline, *, method: str, precision: float | None = None, schedule: bool = False
) -> Answer:
    """One property of a PRISM text, checked in the child process."""
    answer: Answer = isolation.call(
        f"{STORM_MODULE}:check", text, query, method, precision, schedule, tool="Storm", deadline=deadline
    )
    return answer


@dataclass(frozen=True)
class Storm:
    """Solves the rendered PRISM text from the formula, and its scheduler is translated."""

    exact: bool = False
    schedule: bool = True
    needs_scheduler: bool = True
    """Otherwise it is asked again for the value alone, where the scheduler makes it crash."""
    estimates: bool = True
    """Whether plain value iteration takes over from a sound solver that stalls."""
    name: str = "storm"

    def ask(self, problem: Problem, precision: float, deadline: Deadline) -> Opinion:
        """The optimum, and its scheduler as a strategy if that is wanted."""
        if self.schedule and problem.keeps_time:
            return replace(self, schedule=False).ask(problem, precision, deadline)
        textbook = Textbook(problem)
        try:
            answer, sound = self.answer(textbook, precision, deadline)
        except EngineError as error:
            if self.needs_scheduler or not self.schedule or isinstance(error, OutOfTimeError):
                raise
            found = replace(self, schedule=False).ask(problem, precision, deadline)
            return replace(found, note=f"{error} Its value was had without a scheduler. {found.note}".rstrip())
        machine = translate_scheduler(textbook, answer.scheduler) if self.schedule else None
        note = " ".join(filter(None, ["" if sound else _ESTIMATE, textbook.monitored.caveat]))
        return Opinion(float(answer.value), sound, machine, note)

    def answer(self, textbook: Textbook, precision: float, deadline: Deadline) -> tuple[Answer, bool]:
        """Storm's own, and whether it is sound."""
        text = model_text(encode(textbook))
        query = textbook.task_property().value
        states, transitions = textbook_size(textbook.problem.environment, textbook.sensing)
        method = "exact" if self.exact or states <= _EXACT_STATES else "sound"
        can_retry = self.estimates and not self.exact and deadline.remaining > _LEAST_RETRY_SECONDS
        patience = min(_PATIENCE_SECONDS + transitions * _SECONDS_PER_TRANSITION, deadline.remaining / 2)
        ask = partial(run_storm, text, query, precision=precision * _PRECISION_SHARE, schedule=self.schedule)
        try:
            return ask(deadline.at_most(patience) if can_retry else deadline, method=method), True
        except OutOfTimeError:
            if not can_retry:
                raise
        return ask(deadline, method="value-iteration"), False


@dataclass(frozen=True)
class StormOnClosedLoop:
    """Gets a strategy's Markov chain, labelled with what is seen, and the formula. Its value is that strategy's."""

    machine: Machine
    name: str = "storm"

    def ask(self, problem: Problem, precision: float, deadline: Deadline) -> Opinion:
        """By Storm's sound method."""
        archive, query, caveat = labelled_loop(problem, self.machine, deadline)
        value = isolation.call(
            f"{STORM_MODULE}:check_archive",
            archive,
            query,
            precision * _PRECISION_SHARE,
            tool="Storm",
            deadline=deadline,
        )
        return Opinion(
            value, sound=True, note=f"It checked the strategy's closed loop against the formula. {caveat}".rstrip()
        )


def translate_scheduler(textbook: Textbook, scheduler: Scheduler | None) -> Machine:
    """Storm changes its memory on entering a state, and then chooses. States are matched by valuation.

    It gives no scheduler where the first observation settles the task. Any strategy will do there.
    """
    environment = textbook.problem.environment
    if scheduler is None or scheduler.start is None:
        return idle_machine(environment)
    motion = environment.motion
    action_of = {label: number for number, label in enumerate(textbook.actions)}
    places = [textbook.decode(valuation) for valuation in scheduler.valuations]
    memories: dict[object, int] = {}

    def memory_after(pair: tuple[int, int]) -> int:
        """A counter or a monitor in the text is not Storm's memory, but it must be the strategy's."""
        return memories.setdefault(pair if textbook.has_hidden_state else pair[0], len(memories))

    def decisions_after(pair: tuple[int, int]) -> list[tuple[int, int]]:
        successors = scheduler.successors.get(pair, [])
        return [
            found
            for next_pair in successors
            for found in ([next_pair] if places[next_pair[1]] else decisions_after(next_pair))
        ]

    rules: dict[tuple[int, int, Letter], tuple[int, int]] = {}
    initial = memory_after(scheduler.start)
    for pair in scheduler.successors:
        for following in decisions_after(pair) if places[pair[1]] or pair == scheduler.start else ():
            vertex, letter = places[following[1]] or (0, frozenset())
            label = scheduler.actions.get(following)  # None where Storm does not care.
            choice = motion.choice_for(vertex, action_of[label]) if label else motion.choices_at(vertex)[0]
            rules[memory_after(pair), vertex, letter] = (choice, memory_after(following))
    if len(memories) * len(motion.vertices) > _MOST_RULE_CELLS:
        raise TooLargeError(
            f"Storm's scheduler has {len(memories):,} memories, which is too large to translate. Use --engine folded."
        )
    return (
        from_rules(environment, textbook.sensing.propositions, rules, initial) if rules else idle_machine(environment)
    )
