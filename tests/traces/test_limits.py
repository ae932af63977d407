import gzip

import pytest

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.decoding import survey
from ehwsn_deploy.traces.size_limits import MAX_COLUMNS, MAX_LINE_LENGTH, MAX_MEASUREMENT, Size


def test_a_file_of_too_many_bytes_is_not_opened(tmp_path):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as stream:
        stream.truncate(MAX_MEASUREMENT.bytes + 1)
    with pytest.raises(InputError, match="limit of 1 GiB"):
        survey(path, MAX_MEASUREMENT, None, [])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("extra", [b"7", b"\n"])
def test_limits_are_exact_and_count_after_decompression(save, pack, extra):
    content = b"1.5\n" * 1000
    for limit in (Size(bytes=4000, lines=10**6), Size(bytes=10**6, lines=1000)):
        assert survey(save(pack(content)), limit, None, []).encoding == "utf-8"
        with pytest.raises(InputError, match="after decompression"):
            survey(save(pack(content + extra)), limit, None, [])


def test_a_gzip_bomb_is_refused_before_its_end(look):
    damaged_end = b"\x1f\x8b?"
    with pytest.raises(InputError, match="20,000,000 lines"):
        look(gzip.compress(b"1\n" * 2**20) * 5000 + damaged_end)
    with pytest.raises(InputError, match="line 1: longer than the limit"):
        look(gzip.compress(b"1" * 2**20) * 5000 + damaged_end)


def test_the_longest_line(look):
    title = "t" * MAX_LINE_LENGTH
    assert look(f"a\n{title}\nghi\n1\n2\n").count == 2
    with pytest.raises(InputError, match="line 2: longer than the limit"):
        look(f"a\n{title}t\nghi\n1\n2\n")


@pytest.mark.slow
def test_the_most_columns(look):
    row = ",".join(["1"] * MAX_COLUMNS)
    assert look(f"{row}\n{row}\n", MAX_COLUMNS).count == 2
    with pytest.raises(InputError, match="10,000 columns"):
        look(f"{row},1\n{row},1\n", 1)


def test_a_folder_is_no_file(tmp_path):
    with pytest.raises(InputError, match="give the path of a file"):
        survey(tmp_path, MAX_MEASUREMENT, None, [])
