"""Record titles, and the OBITools4 header: the id, one space, one JSON object."""

import ast
import json
import re

import msgspec

ESCAPE = re.compile(rb"\\.")
NEEDS_CARE = re.compile(rb'[\x00-\x09\x0b-\x1f"\\{;\x7f-\xff]')
OUR_KEYS = ("kmer_total", "kmer_found", "kmer_matches")
OLD_MEMBER = re.compile(r"""([A-Za-z_][\w.:-]*) ?= ?(\{[^{}]*\}|'[^']*'|"[^"]*"|[^;]*);\s*""")
MAX_LITERAL_LETTERS = 1 << 20
_OBJECT = msgspec.json.Decoder(dict[str, msgspec.Raw])


class GivenId(bytes):
    """A title that a Python program gave as an id. It stays whole, even if it has spaces."""


def decode_title(title: bytes) -> str:
    try:
        return title.decode()
    except UnicodeDecodeError:
        return title.decode("cp1252", "replace")


def _without_escaped_quotes(encoded: bytes) -> bytes:
    """OBITools4 finds the end of a string without looking at backslashes."""
    return ESCAPE.sub(lambda escape: rb"\u0022" if escape[0] == rb"\"" else escape[0], encoded)


def json_text(text: str) -> bytes:
    return _without_escaped_quotes(json.dumps(text, ensure_ascii=False).encode(errors="backslashreplace"))


def _split(title: bytes) -> tuple[bytes, bytes]:
    if title.startswith(b' {"'):  # our own header for a record without an id
        return b"", title.strip()
    words = title.split(None, 1)
    return words[0] if words else b"", words[1].strip() if len(words) > 1 else b""


def raw_ids(titles: list[bytes]) -> list[bytes]:
    """Each title's first word, with the bytes that the file has. By those, bedtools and samtools find a record."""
    if set(map(type, titles)) == {bytes} and b' {"' not in b"".join(titles):  # the usual case needs no call
        return [(title.split(None, 1) or [b""])[0] for title in titles]
    return [title if isinstance(title, GivenId) else _split(title)[0] for title in titles]


def record_ids(titles: list[bytes]) -> list[bytes]:
    """Each title's first word, in UTF-8."""
    ids = raw_ids(titles)
    return ids if b"".join(ids).isascii() else [decode_title(word).encode() for word in ids]


def _leading_object(text: str) -> tuple[dict[str, msgspec.Raw], str]:
    """The members of the JSON object that a text starts with, as they were written, and the rest of the text."""
    try:
        end = json.JSONDecoder().raw_decode(text)[1]
        return _OBJECT.decode(text[:end]), text[end:].strip()
    except (ValueError, RecursionError, msgspec.DecodeError):
        return {}, text


def _old_value(text: str) -> bytes:
    """OBITools 1 wrote Python's literals, and strings without their quotes. A number such as 007 stays text."""
    try:
        if len(text) < MAX_LITERAL_LETTERS and re.match(r"""[-\d{\['"]|(True|False|None)$""", text):
            value = ast.literal_eval(text)
            if not isinstance(value, int | float) or repr(value) == text:
                return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        pass
    return json_text(text)


def _leading_old_members(text: str) -> tuple[dict[str, msgspec.Raw], str]:
    """The `key=value;` pairs that a text starts with, and the rest of the text.

    >>> members, rest = _leading_old_members("count=5; merged={'a': 1}; site=Oslo; a title")
    >>> [bytes(value) for value in members.values()], rest
    ([b'5', b'{"a":1}', b'"Oslo"'], 'a title')
    """
    members = {}
    position = 0
    while member := OLD_MEMBER.match(text, position):
        members[member[1]] = msgspec.Raw(_old_value(member[2].strip()))
        position = member.end()
    return members, text[position:]


def _kept_members(description: bytes, *, with_coverage: bool) -> bytes:
    text = decode_title(description)
    raw, text = _leading_object(text) if text.startswith("{") else _leading_old_members(text)
    members = {key: _without_escaped_quotes(bytes(value)) for key, value in raw.items()}
    if with_coverage or ("kmer_matches" in members and members.get("coverage", b"").startswith(b"{")):
        members.pop("coverage", None)
    if text:
        earlier = json.loads(members.get("definition", b'""'))
        members["definition"] = json_text(f"{earlier} {text}" if earlier else text)
    return b"".join(b",%b:%b" % (json_text(key), value) for key, value in members.items() if key not in OUR_KEYS)


def header_parts(titles: list[bytes], *, with_coverage: bool) -> tuple[list[bytes], list[bytes]]:
    """Each title's id, and the JSON members that follow ours, each with a comma before it."""
    joined = b"\n".join(map(bytes.rstrip, titles))
    if NEEDS_CARE.search(joined):
        return record_ids(titles), [_kept_members(_split(title)[1], with_coverage=with_coverage) for title in titles]
    if b" " not in joined:
        return joined.split(b"\n"), [b""] * len(titles)
    words = [line.lstrip().partition(b" ") for line in joined.split(b"\n")]
    return [word[0] for word in words], [b',"definition":"%b"' % w[2].lstrip() if w[2] else b"" for w in words]
