"""The `storm` engine: Storm's own LTL model checking on the exported text, and its scheduler translated."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bridge import isolation
from bridge.deadline import Deadline
from bridge.engines.job import Candidate, Job
from bridge.engines.machines import from_rules, idle_machine
from bridge.errors import EngineError, MissingPackageError, OutOfTimeError
from bridge.export.prism import encode, model_text
from bridge.export.textbook import Textbook
from bridge.ltl.automaton import ask_spot
from bridge.ltl.formula import apply
from bridge.model.sensing import Letter
from bridge.storm.answers import Answer
from bridge.strategy.machine import Machine

STORM_MODULE = "bridge.storm.programs"
_SOUND_SECONDS = 15.0
_LEAST_RETRY_SECONDS = 1.0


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
    method, automaton, notes = "exact" if job.options.exact else "sound", None, []
    while True:
        can_retry = method == "sound" and deadline.remaining > 2 * _LEAST_RETRY_SECONDS
        limit = deadline.at_most(min(_SOUND_SECONDS, deadline.remaining / 2)) if can_retry else deadline
        precision = job.options.precision / 100
        try:
            answer = run_storm(text, query, limit, method=method, precision=precision, schedule=schedule, automaton=automaton)
            return StormResult(answer, " ".join(notes))
        except OutOfTimeError:
            if not can_retry:
                raise
            method = "value-iteration"
            notes.append("Its sound solver stalled, so this is plain value iteration: an estimate.")
        except EngineError as error:
            if automaton or "acc-name" not in str(error):
                raise
            query, automaton = _through_hoa(textbook, deadline, error)
            notes.append("Storm rejected its own automaton, so it was given Spot's as HOA.")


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
        # Storm gives no scheduler for a task that the first observation settles. Any will do there.
        decisions = result.answer.decisions
        machine = translate_scheduler(textbook, decisions) if decisions else idle_machine(job.problem.environment)
    yield Candidate(machine, float(result.answer.value), result.note)


def translate_scheduler(textbook: Textbook, decisions: list[dict[str, Any]]) -> Machine:
    """Storm changes its memory on entering a state, and then chooses. States are matched by valuation."""
    environment = textbook.problem.environment
    action_of = {label: number for number, label in enumerate(textbook.actions)}
    chosen: dict[tuple[int, tuple[int, Letter] | None], Mapping[str, Any]] = {}
    for entry in decisions:
        if isinstance(entry.get("c"), list):
            chosen[entry.get("m", 0), textbook.decode(entry["s"])] = entry["c"][0]
    starts = [key for key in chosen if key[1] is None]
    if not starts:  # Storm marks the start as "don't care" when nothing can be won from it.
        return idle_machine(environment)
    rules: dict[tuple[Hashable, int, Letter], tuple[int, Hashable]] = {}
    for (memory, _), decision in chosen.items():
        # A scheduler with no memory lists no updates.
        updates = [(change["m'"], textbook.decode(change["s'"])) for change in decision.get("memory-updates", ())]
        if decision is chosen[starts[0]] and not updates:
            updates = list(chosen)
        for following, state in updates:
            if state is None:
                continue
            labels = chosen.get((following, state), {}).get("labels")
            motion = environment.motion
            choice = motion.choice_for(state[0], action_of[labels[0]]) if labels else motion.choices_at(state[0])[0]
            if rules.setdefault((memory, *state), (choice, following)) != (choice, following):
                raise EngineError("Storm's scheduler changes its memory in a way that cannot be translated.")
    return from_rules(environment, textbook.sensing.propositions, rules, starts[0][0])


def exact_value(text: str, query: str, deadline: Deadline) -> Fraction:
    return run_storm(text, query, deadline, method="exact").value
