"""Ways to damage a file, as disks, editors and other programs do."""

import re
from random import Random

_NUMBERS = (
    b"0 -1 1 2 3 7 255 65536 100000000 2147483647 4294967296 99999999999999999999 1e308 1e-320 nan inf 0.5".split()
)
_SCRAPS = [*(bytes([each]) for each in b"\0\xff\n\r\t ,;\"'#*$()[]{}=-.e%|/\\<>"), "µ°²ρ−".encode(), b"\xef\xbb\xbf"]
_WORD = re.compile(rb"[-+]?[\d.]+(?:[eE][-+]?\d+)?|[A-Za-z_]+")
_LONG = 20_000  # repeats: enough to show a pattern that backtracks


def damaged(content: bytes, random: Random) -> bytes:
    is_text = b"\0" not in content
    ways = [_flip, _integer, _cut, _drop, _zeros] + (
        [_word, _word, _word, _lines, _scrap, _repeat] if is_text else [_flip] * 4
    )
    for _ in range(random.choice((1, 1, 1, 2, 4))):
        content = random.choice(ways)(content, random.randrange(len(content)), random) or b" "
    return content


def _over(content, at, new):
    return content[:at] + new + content[at + len(new) :]


def _flip(content, at, random):
    return _over(content, at, bytes([content[at] ^ 1 << random.randrange(8)]))


def _integer(content, at, random):
    """A count or an offset."""
    size = random.choice((2, 4, 8))
    value = random.choice((0, 1, -1, 2 ** (8 * size - 1) - 1, 2 ** (8 * size - 5), 2 ** random.randrange(8 * size - 1)))
    return _over(content, at - at % size, value.to_bytes(size, random.choice(("little", "big")), signed=True))


def _zeros(content, at, random):
    return _over(content, at, bytes(random.choice((4, 16, 512))))


def _cut(content, at, random):
    return content[:at]


def _drop(content, at, random):
    return content[:at] + content[at + random.randint(1, 20) :]


def _word(content, at, random):
    if (found := _WORD.search(content, at)) is None:
        return content
    new = random.choice(_NUMBERS if random.random() < 0.8 else _WORD.findall(content))
    return content[: found.start()] + new + content[found.end() :]


def _lines(content, at, random):
    lines = content.split(b"\n")
    line = lines[place := random.randrange(len(lines))]
    if random.random() < 0.7:
        del lines[place]
    if random.random() < 0.7:
        lines.insert(random.randint(0, len(lines)), line)
    return b"\n".join(lines)


def _scrap(content, at, random):
    return content[:at] + random.choice(_SCRAPS) + content[at:]


def _repeat(content, at, random):
    piece = content[at : at + random.choice((1, 1, 2, 3, 8))] if random.random() < 0.7 else random.choice(_SCRAPS)
    return content[:at] + piece * _LONG + content[at:]
