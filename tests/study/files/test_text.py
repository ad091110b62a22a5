from pathlib import Path

import pytest

from asktell.study.files.text import error_context, read_text

TEXT = "Länge = 1.5\n\nµ = 2\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", name) for name in ("utf-8", "utf-16-le", "utf-16-be")]
    + [("\ufeff", f"utf-{name}") for name in ("8", "16-le", "16-be", "32-le", "32-be")],
)
def test_every_way_of_saving_gives_the_same_text(saved, mark, encoding, end):
    assert read_text(saved((mark + TEXT.replace("\n", end)).encode(encoding)), 1) == TEXT


def test_a_code_page_is_asked_for_and_never_guessed(saved):
    path = saved("a\r\nb\r\n5 µm\r\n".encode("cp1252"))
    with pytest.raises(ValueError, match=r"line 3: byte 0xb5 is not UTF-8 text\. Save it"):
        read_text(path, 1)
    assert read_text(path, 1, encoding="cp1252") == "a\nb\n5 µm\n"
    with pytest.raises(ValueError, match="unknown encoding 'windows'"):
        read_text(path, 1, encoding="windows")


def test_a_mark_outranks_the_stated_encoding(saved):
    assert read_text(saved(TEXT.encode("utf-16")), 1, encoding="cp1252") == TEXT


def test_the_size_limit_is_exact(saved):
    assert len(read_text(saved(b"x" * 1000), 0.001)) == 1000
    with pytest.raises(ValueError, match=r"limit of 0\.001 MB"):
        read_text(saved(b"x" * 1001), 0.001)


def test_a_file_without_end_is_refused():
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read_text(Path("/dev/zero"), 1)


def test_what_is_no_text_file_is_named(saved, tmp_path):
    for path, cause in [
        (saved(b"PK\x03\x04..."), "workbook"),
        (tmp_path, "a folder"),
        (tmp_path / "absent", "no such file"),
    ]:
        with pytest.raises(ValueError, match=f"^here: .*{cause}"), error_context("here"):
            read_text(path, 1)
