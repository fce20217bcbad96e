"""The `storm` engine: Storm's own LTL model checking on the exported text, and its scheduler translated."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from bridge import isolation
from bridge.deadline import Deadline
from bridge.engines.job import Candidate, Job
from bridge.engines.machines import from_rules, idle_machine
from bridge.errors import EngineError, MissingPackageError, OutOfTimeError
from bridge.export.prism import encode, model_text
from bridge.export.textbook import Textbook
from bridge.ltl.automaton import ask_spot
from bridge.ltl.formula import apply
from bridge.model.sensing import Letter, textbook_size
from bridge.storm import STORM_MODULE
from bridge.storm.answers import Answer, Scheduler
from bridge.strategy.machine import Machine

_PATIENCE_SECONDS = 10.0
_SECONDS_PER_TRANSITION = 1e-4
"""Writing a scheduler out is slow, and must not be taken for a stall."""
_LEAST_RETRY_SECONDS = 1.0
_EXACT_STATES = 300
_AFTER_STALL = {
    "exact": "Its sound solver stalled, so this is its exact one.",
    "value-iteration": "Its sound solver stalled, so this is plain value iteration: an estimate.",
}


def run_storm(
    text: str,
    query: str,
    deadline: Deadline,
    *,
    method: str,
    precision: float | None = None,
    schedule: bool = False,
    automaton: str | None = None,
) -> Answer:
    arguments = (text, query, method, precision, schedule, automaton)
    answer: Answer = isolation.call(f"{STORM_MODULE}:check", *arguments, tool="Storm", deadline=deadline)
    return answer


@dataclass(frozen=True)
class StormResult:
    answer: Answer
    note: str


def ask_storm(job: Job, textbook: Textbook, deadline: Deadline, *, schedule: bool) -> StormResult:
    """Works round a sound solver that stalls, and an automaton of its own that Storm rejects."""
    text, query = model_text(encode(textbook)), textbook.task_property().value
    states, transitions = textbook_size(job.problem.environment, textbook.sensing)
    patience, precision = (_PATIENCE_SECONDS + transitions * _SECONDS_PER_TRANSITION, job.options.precision / 100)
    methods = (
        ["exact"]
        if job.options.exact
        else ["sound", *(["exact"] if states <= _EXACT_STATES else []), "value-iteration"]
    )
    automaton, detour = None, ""
    while True:
        can_retry = len(methods) > 1 and deadline.remaining > _LEAST_RETRY_SECONDS
        limit = deadline.at_most(min(patience, deadline.remaining / len(methods))) if can_retry else deadline
        try:
            answer = run_storm(
                text, query, limit, method=methods[0], precision=precision, schedule=schedule, automaton=automaton
            )
            change = "" if job.options.exact else _AFTER_STALL.get(methods[0], "")
            return StormResult(answer, f"{detour} {change}".strip())
        except OutOfTimeError:
            if not can_retry:
                raise
            del methods[0]
        except EngineError as error:
            if automaton or "acc-name" not in str(error):
                raise
            query, automaton = _through_hoa(textbook, deadline, error)
            detour = "Storm rejected its own automaton, so it was given Spot's as HOA."


def _through_hoa(textbook: Textbook, deadline: Deadline, cause: EngineError) -> tuple[str, str]:
    formula = textbook.problem.formula
    names = formula.propositions()
    try:
        automaton = str(ask_spot("hoa", apply("X", formula), names, True, deadline=deadline))
    except MissingPackageError as error:
        raise EngineError(f"{cause} There is a way round that. {error}") from None
    mapping = "".join(
        f', "p{number}" -> "{textbook.label_names[name]}"'
        for number, name in enumerate(names)
        if f'"p{number}"' in automaton
    )
    return f'Pmax=? [ HOA: {{"{{hoa}}"{mapping}}} ]', automaton


def storm(job: Job, deadline: Deadline) -> Iterator[Candidate]:
    textbook = Textbook(job.problem)
    job.progress("waiting for Storm", 0, 1)
    with job.phase("storm"):
        result = ask_storm(job, textbook, deadline, schedule=True)
        machine = translate_scheduler(textbook, result.answer.scheduler)
    yield Candidate(machine, float(result.answer.value), result.note)


def translate_scheduler(textbook: Textbook, scheduler: Scheduler | None) -> Machine:
    """Storm changes its memory on entering a state, and then chooses. States are matched by valuation.

    It gives no scheduler where the first observation settles the task. Any strategy will do there.
    """
    environment = textbook.problem.environment
    states = [textbook.decode(valuation) for valuation in scheduler.valuations] if scheduler else []
    initial = [memory for memory, state in scheduler.actions if states[state] is None] if scheduler else []
    if not (scheduler and initial):
        return idle_machine(environment)
    motion, action_of = environment.motion, {label: number for number, label in enumerate(textbook.actions)}
    rules: dict[tuple[int, int, Letter], tuple[int, int]] = {}
    for (memory, state), following in scheduler.updates.items():
        if place := states[state]:
            label = scheduler.actions.get((following, state))  # None where Storm does not care.
            choice = motion.choice_for(place[0], action_of[label]) if label else motion.choices_at(place[0])[0]
            rules[memory, *place] = (choice, following)
    return from_rules(environment, textbook.sensing.propositions, rules, initial[0])


def exact_value(text: str, query: str, deadline: Deadline) -> Fraction:
    return run_storm(text, query, deadline, method="exact").value
