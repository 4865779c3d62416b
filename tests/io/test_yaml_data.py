import pytest

from netiqc.io.yaml_data import parse_data, yaml_text

NUMBERS = {"0o17": 15, "0x1F": 31, "017": 17, "+12e03": 12e3, "-.5": -0.5, "5.": 5.0, "1e3": 1e3}


@pytest.mark.parametrize(("text", "value"), [*NUMBERS.items(), ('!!float "2.5"', 2.5)])
def test_the_numbers_of_the_core_schema(text, value):
    assert parse_data(f"[{text}]") == [value]


def test_text_that_looks_like_a_number_stays_text():
    assert parse_data("[0b1, 1_000, 0o8, -0x1, 1:30]") == ["0b1", "1_000", "0o8", "-0x1", "1:30"]
    assert parse_data("a: 0x1F", is_name=lambda path: True) == {"a": "0x1F"}
    texts = [*NUMBERS, "089", "+.5"]
    assert parse_data(yaml_text(texts)) == texts
