"""Where Storm alone would read a PRISM file differently, or not at all. The values are PRISM's."""

import random
import re

import pytest

import bridge
from bridge.programs.prism.modules import resolve_model
from bridge.programs.prism.parsing import parse_model, parse_properties
from bridge.programs.prism.printing import safe_text
from bridge.programs.syntax import Source
from tests.support import refusal, seeds

pytestmark = pytest.mark.filterwarnings("ignore::bridge.Notice")


def coin(chance="0.5", guard="true", before="mdp", after=""):
    command = f"[go] s=0 & ({guard}) -> {chance} : (s'=1) + 1-({chance}) : (s'=2);"
    return f"{before}\nmodule m\n  s : [0..2];\n  k : [-9..9] init -3;\n  {command}\nendmodule\n{after}"


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (coin(guard="k>0 => k<0 => k=0"), 0.5),
        (coin(guard="!k=1 & (k<0 <=> s=0)"), 0.5),
        (coin(guard="floor(0.29*100)=28 & 0.1+0.2!=0.3"), 0.5),
        (coin("mod(k,5)/10"), 0.2),
        (coin("0.5+pow(-1,s-k)/10"), 0.4),
        (coin("-k^2/10"), 0.9),
        (coin("1/2^2^0"), 0.5),
        (coin("round(k/2)/-4"), 0.25),
        (coin("k>0 ? 0 : k<-5 ? 1 : func(max,0.1,0.3)"), 0.3),
        (coin("pow(0.5,0.5)"), 0.5**0.5),
        (coin("log(-k,81)"), 0.25),
        (coin("p", before="const double p = 1-q; const double q = 0.75; nondeterministic"), 0.25),
        (coin("ma", before="prob ma = .125;", after='probabilistic label "out_of_bounds" = s=1;'), 0.125),
        (
            coin(
                guard="ready",
                before="formula ready = k<0;",
                after="module n = m [s=t, k=j] endmodule system m || n endsystem",
            ),
            0.5,
        ),
    ],
)
def test_a_model_means_what_it_does_in_prism(model, value, write):
    (result,) = bridge.check(write("m.nm", model), property="Pmax=? [ F s=1 ]")
    assert result.proved and result.value == pytest.approx(value, rel=1e-6)
    assert ("rounded to 16 digits" in result.note) == ("log" in model or "0.5,0.5" in model)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (coin(before="ctmc"), "line 1, column 1: this is a CTMC"),
        (coin().replace("k : [-9..9] init -3", "x : clock"), "timed automaton"),
        (coin(after="module n t : bool; endmodule system m ||| n endsystem"), "`system` block"),
        (coin(guard="k"), "line 5, column 15: expected a Boolean"),
        (coin("kk"), "unknown name 'kk'"),
        (coin("k/2"), "line 5, column 3: in state 's=0,k=-3', a probability of this command is negative"),
        (coin().replace("(s'=2)", "(k'=k*4)"), "k becomes -12, outside -9..9"),
        (coin(before="const a = b; const b = a;"), "defined by itself"),
        (
            "dtmc module m s:[0..1];\n[] s=0 -> 0.5:true;\n[] s=0 -> 0.75:true + 0.75:(s'=1); endmodule",
            "line 2, column 1: in state 's=0', the probabilities of this command sum to 0.5",
        ),
        (coin(guard="!" * 5000 + "true"), "limit of 1,000 levels"),
        (
            coin(before="formula f0 = k;" + "".join(f"formula f{n + 1} = f{n}+f{n};" for n in range(60))),
            "5,000,000 terms",
        ),
    ],
)
def test_a_fault_is_pointed_at(model, words, write):
    assert words in refusal(bridge.load, write("m.nm", model), task="true")


@pytest.mark.parametrize(
    "text", ["multi(Pmax=? [ F s=1 ], P>=0.1 [ F s=2 ])", "1 - Pmax=? [ F s=1 ]", "filter(min, Pmax=? [ F s=1 ])"]
)
def test_solve_refuses_a_property_that_is_no_task(text, write):
    write("m.prctl", text)
    assert "ltl-bridge check" in refusal(bridge.load, write("m.nm", coin()))


def test_quotes_tell_a_label_from_a_variable(write):
    model = write(
        "m.nm",
        "mdp module m done : bool; s : [0..2]; [] s=0 -> 0.3:(s'=1) + 0.7:(s'=2)&(done'=true);"
        ' endmodule label "done" = s=1;',
    )
    for task, value in (('Pmax=? [ F "done" ]', 0.3), ("Pmax=? [ F done ]", 0.7)):
        problem = bridge.load(model, task=task)
        assert bridge.solve(problem).probability == pytest.approx(value)
        assert bridge.load(model, task=problem.task).fingerprint == problem.fingerprint


def test_the_start_may_be_a_state_that_the_file_never_reaches(write):
    assert bridge.solve(
        bridge.load(write("m.nm", coin("k>0 ? 0.9 : 0.1")), task="F s=1", initial="s=0,k=4")
    ).probability == pytest.approx(0.9)


@seeds(10)
def test_a_mutated_file_gives_a_model_or_a_located_error(seed):
    rng = random.Random(seed)
    model = coin("min(p, mod(k,4)/2)", "f | k^2>=1", "mdp const double p = 0.5; formula f = !(k=1); global g : bool;")
    model += 'module n = m [s=t, k=j] endmodule rewards "r" [go] true : 1; endrewards label "l" = s>0 ? g : false;'
    properties = '"a": P>=0.5 [ "l" U[1,2] X s=1 ]; filter(max, R{"r"}min=? [ C<=3 ], "init")'
    properties += '<<*>>Pmax=? [ F^{rew{"r"}<2} g {g}{min} ]'
    words = re.findall(r"\w+'?|\"\w+\"|\.\.|->|<=|>=|\S", model + properties)
    for _ in range(150):
        original = rng.choice([model, properties])
        tokens = re.findall(r"[\d.]*\d|\w+'?|\"\w+\"|\.\.|->|<<\*>>|<=|>=|\S", original.replace("..", " .. "))
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(tokens))
            tokens[at : at + rng.randint(0, 1)] = rng.choice(
                [[], [rng.choice(words)], [rng.choice(["1e999", "0", "é", "9" * 30])]]
            )
        source = Source("m", " ".join(tokens))
        try:
            program = resolve_model(parse_model(source if original is model else Source("m", model)), source, {})
            assert "module" in safe_text(program)
            for _, expression in parse_properties(source)[1] if original is properties else ():
                program.scope.resolve(expression)
        except bridge.InputError as error:
            assert re.match(r"m, line \d+, column \d+: |m: constants have no value", str(error))
