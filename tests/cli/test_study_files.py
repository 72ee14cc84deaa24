"""Study files as editors, web pages and other programs leave them."""

import json

import pytest

from tremora.errors import InputError
from tremora.study.documents import read_document, write_document


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Maß „Süd“", "cp1252"),
        ("Мост через реку, пролёт второй", "cp1251"),
        ("长江大桥第二跨的振动试验", "gbk"),
        ("つり橋の振動試験、表の第二径間", "cp932"),
        ("한강 다리의 진동 시험", "cp949"),
        ("長江", "utf-16-le"),
    ],
)
def test_a_name_survives_its_code_page(name, encoding):
    text = json.dumps({"name": name, "version": 1}, ensure_ascii=False)
    assert read_document(text.encode(encoding)) == {"name": name, "version": 1}


def test_one_stray_byte_spoils_no_other_letter():
    assert read_document("name: Brücke über ".encode() + b"\xe9") == {"name": "Brücke über é"}


def test_json_may_escape_any_character():
    assert read_document(json.dumps({"name": "𠮷田 🌉"})) == {"name": "𠮷田 🌉"}


def test_no_break_spaces_lay_a_study_out_like_plain_ones():
    text = "a:\n  b: [1, 2] # note\n  c:\n  - 3 \n".replace(" ", "\xa0")
    assert read_document(text + "file: my\xa0run.csv") == {"a": {"b": [1, 2], "c": [3]}, "file": "my\xa0run.csv"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: {ratio: 0,03}", "'0,03' would be read as two"),
        ("a: [0,5, 1, 1,5]", "'0,5' would be read as two"),
        ("a: [2,9e7, 2,4e7]", "'2,9e7' would be read as two"),
        ("a: [20,000]", "'20,000' would be read as two"),
        ("```yaml\na: 1\n```", "code fence"),
        ('// note\n{\n"a": 1}', "a comment starts with #"),
    ],
)
def test_the_cause_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read_document(text)


@pytest.mark.parametrize("text", ["[1,2,3,4]", "[1,0.5,2,0]", "[1, 2,3]", "[[1,0], [0,1]]", "[1,2,3, 4,5,6]"])
def test_commas_without_blanks_still_separate(text):
    assert read_document(text) == json.loads(text)


def test_text_that_looks_like_something_else_is_written_as_text():
    data = {"names": ["09", "1e3", "no", "1:30", "2024-05-17", "", "~"], "numbers": [1e-05, 1e22, -3]}
    assert read_document(write_document(data)) == data
