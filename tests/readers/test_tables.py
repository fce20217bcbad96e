import io
from fractions import Fraction

import pandas as pd
import pytest

import bridge
from tests.support import refusal

MOTION = "vertex,action,next,probability\nNA,go,007,0.8\nNA,go,Küche,0.2\n007,wait,007,1\nKüche,wait,Küche,1\n"
SEEN = "vertex,proposition,probability\n007,goal,0.5\n"
MODEL = "task: X goal\ninitial: NA\nmotion: tables/motion.csv\nobservations: tables/seen.csv\n"
INLINE = bridge.build(
    task="X goal",
    initial="NA",
    motion={"NA": {"go": {"007": 0.8, "Küche": 0.2}}, "007": {"wait": "007"}, "Küche": {"wait": "Küche"}},
    observations={"007": {"goal": 0.5}},
)
FORMS = {
    "clean": lambda text: text,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: text.replace("0.8", '"0,8"').replace("0.5", '"0,5"'),
    "percentages": lambda text: text.replace("0.8", "80%").replace("0.5", "50 %"),
    "case and spaces": lambda text: text.replace("vertex", " VERTEX").replace(",", " , ").replace("\n", "\xa0\n"),
    "title": lambda text: "sep=,\nMeasured in hall 3; vertex, by vertex\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "stray separators": lambda text: text.replace("\n", ",,\n"),
    "index column": lambda text: pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False).to_csv(),
    "decomposed accents": lambda text: text.replace("ü", "u\u0308", 1),
    "no last line end": lambda text: text.rstrip(),
}


@pytest.fixture
def load(write):
    def load_tables(motion=MOTION, seen=SEEN, more=""):
        write("tables/motion.csv", motion)
        write("tables/seen.csv", seen)
        return bridge.load(write("model.yaml", MODEL + more))

    return load_tables


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(load, form):
    assert load(FORMS[form](MOTION), FORMS[form](SEEN)).fingerprint == INLINE.fingerprint


def test_counts_become_exact_frequencies_and_repeats_add_up(load):
    counts = "vertex,action,next,count\nNA,go,007,5\n007,wait,007,9\n"
    counts += "NA,go,Küche,2\nNA,go,NA,0\nNA,go,007,3\nKüche,wait,Küche,1\n"
    problem = load(counts)
    assert problem.fingerprint == INLINE.fingerprint
    assert bridge.solve(problem, exact=True).exact == Fraction(2, 5)


@pytest.mark.parametrize(("cost", "value"), [("2,5", 2.5), ("1,250", 1.25), ("", 1)])
def test_a_cost_column(load, cost, value):
    text = (
        MOTION.replace(",", ";")
        .replace(".", ",")
        .replace("probability", "probability;cost")
        .replace("0,8", f"0,8;{cost}")
    )
    assert bridge.solve(load(text)).expected_cost == pytest.approx(value)


def test_dataframes_with_numbers_for_names():
    motion = pd.DataFrame({"Vertex": [1, 1, 2], "action": "go", "next": [2.0, 1.0, 2.0], "probability": [0.1, 0.9, 1]})
    seen = pd.DataFrame({"vertex": [2], "proposition": ["goal"], "probability": [1]}).set_index("vertex")
    problem = bridge.build(task="X goal", initial=1, motion=motion, observations=seen)
    assert bridge.solve(problem, exact=True).exact == Fraction(1, 10)
    motion.loc[1, "probability"] = None
    assert "row 2" in refusal(bridge.build, task="true", initial=1, motion=motion)


@pytest.mark.parametrize(
    ("motion", "words"),
    [
        (MOTION.replace("0.8", "0,8"), "line 2: this row has more cells"),
        (MOTION.replace("0.2", "0,2,,,,,,,"), "line 3: this row has more cells"),
        (
            "title\n\n" + MOTION.replace("0.2", "x"),
            "line 5: the probability of 'Küche' after action 'go' at vertex 'NA' is 'x'",
        ),
        (MOTION.replace("NA,go,007", 'NA,"g\no",007').replace("007,1", "007,x"), "line 5: the probability of '007'"),
        (MOTION.replace("NA,go,Küche", ",go,Küche"), "line 3: the `vertex` cell is empty"),
        (MOTION.replace("NA,go,Küche", 'NA,"go,Küche'), "line 3: a quotation mark"),
        (MOTION + "007,wait,007,1\n", "line 6: duplicate move"),
        (MOTION.replace("go,007", "go,7"), "unknown vertex '7'"),
        (MOTION.replace("next", "to"), "`next` is missing"),
        (MOTION.partition("\n")[2], "found no header"),
        (MOTION.partition("\n")[0], "no rows"),
        (MOTION.replace("probability", "count").replace("0.8", "1.000"), "decimals or thousands"),
        (MOTION.replace("probability", "count"), "whole number"),
        (MOTION.replace("probability", "count").replace("0.8", "0").replace("0.2", "0"), "every count"),
        (
            MOTION.replace("probability", "probability,cost").replace("0.8", "0.8,2").replace("0.2", "0.2,3"),
            "two different costs",
        ),
        (MOTION.replace("probability", "probability,cost").replace("0.8", '0.8,"1,250"'), "decimals or thousands"),
    ],
)
def test_faulty_and_ambiguous_tables(load, motion, words):
    message = refusal(load, motion)
    assert "motion.csv" in message and words in message


def test_faults_in_the_observation_table_name_that_file(load):
    assert "seen.csv, line 3: unknown vertex '008'" in refusal(load, seen=SEEN + "008,goal,1\n")
    assert "seen.csv, line 3: 'goal' at '007' is given as 1/2 and as 1" in refusal(load, seen=SEEN + "007,goal,1\n")


def test_an_unread_column_gets_a_notice(load):
    with pytest.warns(bridge.Notice, match="costs"):
        load(MOTION.replace("probability", "probability,costs"))


def test_actions_that_look_alike_get_a_notice(load):
    with pytest.warns(bridge.Notice, match="line 5: 'Wait' and 'wait'"):
        load(MOTION.replace("Küche,wait", "Küche,Wait"))


@pytest.mark.parametrize("text", ["1,250.5", "1.250,5", "1 250,5", "1\xa0250.5", "1'250.5"])
def test_thousands_are_read_where_they_cannot_be_decimals(text, write):
    motion = write("m.csv", f"vertex;action;next;probability;cost\ns;go;g;1;{text}\ng;wait;g;1;1\n")
    problem = bridge.build(task="F goal", initial="s", motion=motion, observations={"g": ["goal"]})
    assert bridge.solve(problem).expected_cost == pytest.approx(1250.5)
