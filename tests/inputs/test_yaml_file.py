import pytest

from mccover.errors import InputError
from mccover.inputs.validation.yaml_file import load_yaml


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        path = tmp_path / "file.yaml"
        path.write_bytes(text.encode(encoding))
        return load_yaml(path)

    return write_and_load


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2e6", 2e6),
        ("-1.5E-3", -0.0015),
        (".5", 0.5),
        ("2_000_000", 2000000),
        ("010", 10),
        ("NO", "NO"),
        ("on", "on"),
        ("1:30", "1:30"),
        ("2024-01-02", "2024-01-02"),
        ("'2e6'", "2e6"),
        ("true", True),
        ("", None),
    ],
)
def test_scalars_mean_what_they_look_like(load, text, value):
    loaded = load(f"key: {text}")["key"]
    assert (loaded, type(loaded)) == (value, type(value))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding(load, encoding):
    assert load("poi: μ\r\nlist:\r\n\xa0\xa0- 1\r\n", encoding) == {"poi": "μ", "list": [1]}


def test_keys_stay_text_and_merges_work(load):
    assert load("2018: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}") == {
        "2018": {"x": 1, "y": 2},
        "b": {"x": 1, "y": 3},
    }


ALIAS_BOMB = "a0: &a0 [x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is already set on line 1"),
        ("a: [1, 2\nb: 3", "line 2: not valid YAML.*from line 1"),
        ("a:\n\tb: 1", "line 2: .*tab"),
        ("a: 1\nb: \x07", "line 2: a control character"),
        ("a: !!python/name:print", "line 1: the tag"),
        ("a: 1\n---\na: 2", "line 2: .*another document"),
        ("{[1]: 2}", "plain name"),
        ("a: &a [*a]", "aliases expand"),
        pytest.param(ALIAS_BOMB, "aliases expand", id="aliases"),
        pytest.param("[" * 500, "nested more than", id="deep"),
        pytest.param("a: " + "1" * 5000, "too many digits", id="digits"),
        pytest.param("#" * 2_100_000, "limit of 2 MB", id="large"),
    ],
)
def test_refusals_name_the_place(load, text, message):
    with pytest.raises(InputError, match=f"file.yaml.*{message}"):
        load(text)


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match=r"line 2: byte 0xb5.*Save it as UTF-8"):
        load("a: 1\npoi: µ", "cp1252")


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_yaml(tmp_path / "absent.yaml")
    with pytest.raises(InputError, match="not a regular file"):
        load_yaml(tmp_path)
