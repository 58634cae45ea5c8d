import bz2
import gzip
import lzma

import pytest

from lagrelax import InputError, Source, source

TEXT = "café 1\n2 3\n"
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.mark.parametrize("compress", [bytes, *COMPRESSORS])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"],
)
def test_every_spelling_gives_the_same_data(write, compress, ending, encoding):
    path = write("no-suffix", compress(TEXT.replace("\n", ending).encode(encoding)))
    assert Source.open(path).data == TEXT.encode()


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_concatenated_archives_are_joined(write, compress):
    assert Source.open(write("a", compress(b"1 ") + compress(b"2"))).data == b"1 2"


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_damaged_archives_are_refused(write, compress):
    archive = compress(" ".join(map(str, range(2000))).encode())
    with pytest.raises(InputError, match=r"cut: the \w+ archive is truncated"):
        Source.open(write("cut", archive[:-20]))
    with pytest.raises(InputError, match=r"bent: the \w+ archive is corrupt"):
        Source.open(write("bent", archive[:-8] + b"\xff" * 8))


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_bomb_is_refused_before_its_end_is_read(write, compress, monkeypatch):
    monkeypatch.setattr(source, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    # The end is missing, so reading that far would give another error.
    bomb = compress(b"0" * (4 << 20))[:-4]
    with pytest.raises(InputError, match="more than the limit of 1 MiB"):
        Source.open(write("bomb", bomb))


def test_a_long_bomb_is_refused_as_early_as_a_short_one(write, monkeypatch):
    monkeypatch.setattr(source, "ALWAYS_ALLOWED_BYTES", 40 << 20)
    with pytest.raises(InputError, match="more than the limit of 40 MiB"):
        Source.open(write("bomb", gzip.compress(b"0" * (1 << 20)) * 2000))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b" \r\n", "the file is empty"),
        (b"\xef\xbb\xbf", "the file is empty"),
        (gzip.compress(b"", mtime=0), "the file is empty"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        ("1 2".encode("utf-16")[:-1], "not valid UTF-16"),
    ],
)
def test_bad_content_is_refused(write, content, cause):
    with pytest.raises(InputError, match=f"bad: {cause}"):
        Source.open(write("bad", content))


def test_a_path_must_be_a_file(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        Source.open(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        Source.open(tmp_path)
