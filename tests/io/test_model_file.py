"""Model files: YAML's traps, bad input, limits, the schema and the manual's examples."""

import copy
import json
import re
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest

from netiqc import limits
from netiqc.errors import InputError
from netiqc.io.yaml_data import parse_data
from netiqc.model.file import load
from netiqc.model.network import from_document, resolve, to_document
from netiqc.model.schema import model_schema

MANUAL = (Path(__file__).parents[2] / "docs" / "model-file.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```yaml\n(netiqc: 1.*?)```", MANUAL, re.DOTALL)
SCHEMA = json.loads((files("netiqc") / "model.schema.json").read_text(encoding="utf-8"))
HEAD = """netiqc: 1
parameters: {h: 0.5}
agents:
  plant: {tf: 1/s}
  pair: {inputs: [left, right], outputs: [x], tf: [[1/s, 1]]}
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="model.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load(tmp_path / name)

    return read


def link(text):
    return f"{HEAD}links:\n  - {{from: plant, to: plant}}\n  - {{{text}}}\n"


def sampled(text):
    return link(f"from: plant, to: plant, uncertainty: {{kind: sampled, {text}}}")


def agent(text):
    return f"{HEAD}  new: {text}\n"


def graph(text):
    return f"netiqc: 1\neach_agent: {{tf: 1/s}}\ngraph: {text}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_and_numbers_follow_yaml_1_2(read, encoding):
    names = ["1", "no", "Süd", "007", "7", "1.10", "1.1", "true", "a.b"]
    text = "netiqc: 1\r\nparameters: {h: 1e-3, to: 010}\r\nagents:\r\n"
    text += "".join(f"  {name}: {{tf: 1/s}}\r\n" for name in names) + "links:\r\n"
    text += "".join(f"  - {{from: {name}, to: {name}.u}}\r\n" for name in names)
    resolved = resolve(read(text, encoding=encoding))
    assert list(resolved.names) == names
    assert resolved.source.tolist() == resolved.target.tolist() == list(range(len(names)))
    assert resolved.parameters == {"h": 0.001, "to": 10}


def test_anchors_and_merges(read):
    text = HEAD + "x-base: &base {from: plant, to: plant, gain: 2}\n"
    resolved = resolve(read(text + "links: [*base, {gain: 3, <<: *base}]\n---\n"))
    assert resolved.feed.toarray()[0].tolist() == [2, 3]


BAD = [
    (link("from: plnt, to: pair"), "line 8, links[1].from", "did you mean 'plant'?"),
    (link("from: plant, to: pair.lft"), "line 8, links[1].to", "did you mean 'left'?"),
    (link("from: plant, to: plant, gian: 1"), "line 8, links[1].gian", "did you mean 'gain'?"),
    (link("from: plant"), "line 8, links[1]", "'to' is missing"),
    (link("from: plant, to: pair"), "line 8, links[1].gain", "2 x 1 matrix"),
    (link("from: plant, to: pair, gain: [[1, 2]]"), "line 8, links[1].gain", "not 1 x 2"),
    (link("from: plant, to: pair, gain: [[1], 2]"), "line 8, links[1].gain[1]", "row of length"),
    (link("from: plant, to: plant, gain: .nan"), "line 8, links[1].gain", "NaN"),
    (link("from: plant, to: plant, gain: true"), "line 8, links[1].gain", "found true"),
    (link("from: plant, to: plant, gain: s"), "line 8, links[1].gain", "transfer function"),
    (link("from: plant, to: plant, gain: 0,5"), "line 8, links[1].5", "decimals with a point"),
    (link("from: plant, to: plant, gain: 1, gain: 2"), "line 8, links[1]", "duplicate key 'gain'"),
    (link("from: pair, to: plant, relative: true"), "line 8, links[1].relative", "no output 'x'"),
    (link("from: pair, to: plant, channel: c"), "line 8, links[1].channel", "needs an uncertainty"),
    (link("from: pair, to: plant, channel: false"), "line 8, links[1].channel", "leave the key"),
    (link("from: pair, to: plant, replace: true"), "line 8, links[1].replace", "no link between"),
    (link("from: pair, to: plant, uncertainty: {kind: sample}"), "kind", "mean 'sampled'?"),
    (sampled("intervall: h"), "line 8, links[1].uncertainty.intervall", "mean 'interval'?"),
    (sampled("latency: h"), "line 8, links[1].uncertainty", "needs the key 'interval'"),
    (sampled("interval: -h"), "line 8, links[1].uncertainty.interval", "negative"),
    (sampled("interval: h, multipliers: [gains]"), "multipliers[0]", "mean 'gain'?"),
    (sampled("interval: h, multipliers: []"), "multipliers", "at least one"),
    (agent("{tf: s}"), "line 6, agents.new.tf", "improper"),
    (agent("{tf: {num: [1], den: [0]}}"), "line 6, agents.new.tf", "denominator is zero"),
    (agent("{tf: [1, 2]}"), "line 6, agents.new.tf", "list of rows"),
    (agent("{tf: 1, inputs: [a, b]}"), "line 6, agents.new.inputs", "2 names"),
    (agent("{tf: [[1/(s+1)^21, 1/(s+2)^20]]}"), "line 6, agents.new.tf", "add up to 41"),
    (agent(f"{{tf: [{[1] * 65}]}}"), "line 6, agents.new.tf", "limit of 64"),
    (agent("{ss: {A: [[1, 2]], B: 1, C: 1}}"), "line 6, agents.new.ss.A", "must be 1 x 1"),
    (agent("{ss: {A: 1, B: [1, 2], C: 1, D: 3}}"), "line 6, agents.new.ss.D", "must be 1 x 2"),
    (agent("{ss: {A: 1, C: 1}}"), "line 6, agents.new.ss", "B is missing"),
    (agent("!!python/object:os.system {}"), "line 6, agents.new", "not supported"),
    (agent("&x [*x]"), "line 6, agents.new[0]", "anchor"),
    (agent("[" * 5000), "line 6", "limit of 32"),
    (HEAD + "  plant: {tf: 1}\n", "line 6, agents", "duplicate key 'plant'"),
    (HEAD + "\tnew: {tf: 1}\n", "line 6", "not tabs"),
    (HEAD + "errors: [pair.y]\n", "line 6, errors[0]", "no output 'y'"),
    (HEAD + "errors: [pair, pair.x]\n", "line 6, errors", "listed twice"),
    (HEAD + "each_link: {}\n", "line 6, each_link", "needs a 'graph'"),
    (HEAD + "---\nlinks: []\n", "line 7", "more than one"),
    (HEAD.replace("0.5", "g, g: 2*h"), "line 2, parameters.", "defined from itself"),
    (HEAD.replace("netiqc: 1", "netiqc: 2"), "line 1, netiqc", "format 1, not 2"),
    (HEAD.replace("netiqc: 1", ""), "", "version is missing"),
    (graph("{grid: [100000, 100000]}"), "line 3, graph.grid", "1,000,000 agents"),
    (graph("{path: 2.5}"), "line 3, graph.path", "whole number"),
    (graph("{path: 2, ring: 3}"), "line 3, graph", "exactly one"),
    (graph("{file: a.csv, wieght: b}"), "line 3, graph.wieght", "'weight'"),
    (graph("{path: 3}\neach_link: {gain: 1/(index - 2)}"), "line 4", "the link 2 -> 3"),
    (graph("{path: 3}\nparameters: {index: 1}\neach_link: {gain: index}"), "line 5", "both"),
    (graph("{path: 3, directed: true}\ndirected: false"), "line 4, directed", "contradicts"),
    ("# nothing\n", "", "empty"),
    ("- 1\n", "", "found a list"),
]


@pytest.mark.parametrize(("text", "place", "cause"), BAD, ids=[case[2] for case in BAD])
def test_bad_input_names_the_file_the_place_and_the_cause(read, text, place, cause):
    with pytest.raises(InputError) as caught:
        read(text)
    assert caught.value.file.endswith("model.yaml")
    assert place in (caught.value.place or "")
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"netiqc": 1,\n"netiqc": 1}', "line 2: duplicate key 'netiqc'"),
        ('{"netiqc": 1,\n"agents": {"a":\n\t{"tf": NaN}}}', "line 3, agents.a.tf: .*NaN"),
        ('{"netiqc": 1,\n]', "line 2: not valid JSON"),
        ('{"netiqc": 1, "ag', "not valid JSON: Unterminated string$"),
        ('{"netiqc": 1, "agents": {"a": {"tf": 1' + "0" * 400 + "}}}", "finite"),
        ('{"netiqc": ' + "9" * 5000 + "}", "too many digits"),
        ("[" * 100_000, "limit of 32"),
    ],
    ids=range(7),
)
def test_bad_json(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "model.json")


@pytest.mark.parametrize("other", ["interval: 0.4", "interval: h, multipliers: [gain]"])
def test_links_on_a_channel_must_be_alike(read, other):
    line = "  - {{from: plant, to: plant, channel: c, uncertainty: {{kind: sampled, {}}}}}\n"
    with pytest.raises(InputError, match=r"line 8, links\[1\].*one channel"):
        read(HEAD + "links:\n" + line.format("interval: h") + line.format(other))


def test_aliases_cannot_multiply_without_bound(read):
    levels = [f"x-{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(12)]
    with pytest.raises(InputError, match="aliases repeat more than"):
        read("\n".join(["x-0: &a0 [1]", *levels]))


def test_a_graph_file_is_inlined_and_its_faults_are_shown(read, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target,weight,km\na,b,2,1\nb,c,3,far\n")
    network = read(graph("{file: edges.csv}\neach_link: {gain: weight}"))
    with pytest.raises(InputError, match=r"line 4, each_link\.gain: .*'km'.*far"):
        read(graph("{file: edges.csv}\neach_link: {gain: km}"))
    (tmp_path / "edges.csv").unlink()
    resolved = resolve(from_document(to_document(network)))
    assert (resolved.feed @ resolved.carry).toarray().tolist() == [[0, 2, 0], [2, 0, 3], [0, 3, 0]]
    assert "3 nodes" in network.notes[0]


def test_the_published_schema_is_current():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert model_schema() == SCHEMA, "renew it as netiqc.model.schema says"


def damaged(document):
    """Copies of a document, each with one value replaced or one key added."""

    def paths(value, path):
        yield path
        if isinstance(value, dict):
            yield (*path, "extra")
        if isinstance(value, dict | list):
            for key in value if isinstance(value, dict) else range(len(value)):
                yield from paths(value[key], (*path, key))

    for path in list(paths(document, ()))[1:]:
        for replacement in (True, -1, "x", [], [[]], [{}], {"x": None}):
            result = parent = copy.deepcopy(document)
            for key in path[:-1]:
                parent = parent[key]
            parent[path[-1]] = replacement
            yield result


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_what_the_reader_accepts_fits_the_schema_and_the_rest_is_refused_cleanly(read, example):
    validator = jsonschema.Draft202012Validator(SCHEMA)
    validator.validate(parse_data(example))
    refused = 0
    for document in damaged(to_document(read(example))):
        try:
            from_document(document)
        except InputError:
            refused += 1
        else:
            validator.validate(document)
    assert refused > 50


def test_the_manual_states_every_limit():
    stated = MANUAL.partition("## Limits")[2]
    for name in filter(str.isupper, vars(limits)):
        assert f"| {getattr(limits, name):,} |" in stated, name
    assert len(EXAMPLES) >= 3
