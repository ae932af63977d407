"""Both frame decoders and the agent on hostile bytes. EHWSN_FUZZ_RUNS makes the C run longer."""

import os
import random
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.hil import frames, protocol
from tests.hil.bench import FEATURED_POLICY, HERE, POLICY, write_sources

messages = st.binary(min_size=1, max_size=249)


@pytest.mark.needs("clang")
@pytest.mark.parametrize("policy", [POLICY, FEATURED_POLICY], ids=["analog", "packet"])
def test_libfuzzer_finds_nothing_in_the_agent(policy, tmp_path):
    flags = ["-g", "-O1", "-DHIL_WINDOW=2", "-fsanitize=fuzzer,address,undefined"]
    sources = [*write_sources(policy, tmp_path), HERE / "fuzz.c"]
    subprocess.run(
        ["clang", *flags, "-fno-sanitize-recover=all", *sources, "-o", tmp_path / "fuzz"],
        check=True,
    )
    (corpus := tmp_path / "corpus").mkdir()
    start = protocol.HEADER.pack(protocol.START.kind, 1, 0) + bytes(5)
    lengths = dict.fromkeys(range(8), 42) | {2: 48, 4: 48, 0x10: 21, 0x11: 44}
    for kind, length in lengths.items():
        request = protocol.HEADER.pack(kind, 1, 1) + bytes(range(length))
        pieces = (bytes([0x80 | len(piece)]) + piece for piece in (start, request))
        (corpus / str(kind)).write_bytes(b"".join(pieces))
    runs = os.environ.get("EHWSN_FUZZ_RUNS", "10000")
    done = subprocess.run(
        [tmp_path / "fuzz", corpus, "-seed=1", f"-runs={runs}", "-max_len=600", "-detect_leaks=0"],
        cwd=tmp_path,
        env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"},  # No heap, and it needs ptrace.
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert f"Done {runs} runs" in done.stderr


@given(st.lists(st.tuples(st.binary(max_size=600), messages), max_size=5), st.integers(1, 300))
def test_messages_come_through_any_noise_however_the_stream_is_cut(parts, size):
    stream = b"".join(noise + frames.encode(message) for noise, message in parts)
    decoder = frames.Decoder()
    found = [m for at in range(0, len(stream), size) for m in decoder.feed(stream[at : at + size])]
    assert list(filter(None, found)) == [message for _, message in parts]


def test_no_mangled_frame_decodes_to_another_message():
    rng, decoder, damaged = random.Random(0), frames.Decoder(), 0
    for _ in range(20_000):
        message = bytes(rng.choices(b"\0\0\x01\x80\xff", k=rng.randrange(7, 92)))
        frame = bytearray(frames.encode(message))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(frame))
            frame[at : at + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
        found = decoder.feed(bytes(frame) + frames.DELIMITER)
        assert set(filter(None, found)) <= {message}
        damaged += None in found
    assert damaged > 15_000


def test_a_stream_with_no_delimiter_takes_no_memory():
    decoder = frames.Decoder()
    for _ in range(100):
        assert decoder.feed(b"x" * 10_000) == []
    assert len(decoder.partial) < 300
    assert decoder.feed(frames.encode(b"message")) == [None, b"message"]
