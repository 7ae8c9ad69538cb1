"""Match the names that users type against the known ones."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

from wavepod.errors import InputError
from wavepod.limits import MAX_NAME_LENGTH

_MOST_LISTED = 40
_LONGEST_IN_A_FILE_NAME = 50  # letters, of up to four bytes each


def fold_name(name: str) -> str:
    """The name without what people don't see as a difference: case, Unicode form, outer spaces."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()).strip()


def checked_name(given: object) -> str:
    """A name that a user gives to something, without its outer spaces."""
    if not isinstance(given, str) or not (text := given.strip()):
        raise InputError(f"must be a name in quotes, not {shorten(repr(given))}")
    if len(text) > MAX_NAME_LENGTH:
        raise InputError(f"a name has at most {MAX_NAME_LENGTH} characters, not {len(text):,}")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise InputError(f"the name {shorten(repr(text))} holds a line break or another control character")
    return text


def file_names(names: Iterable[str]) -> list[str]:
    """Parts of file names that any system takes, and that differ even where case does not count."""
    found, taken = [], set()
    for given in names:
        stem = name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", given))[:_LONGEST_IN_A_FILE_NAME]
        number = 1
        while fold_name(name) in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(fold_name(name))
        found.append(name)
    return found


def shorten(text: str, length: int = 60) -> str:
    """Text cut to a length that suits a message."""
    return text if len(text) <= length else text[: length - 3] + "..."


def plural(count: int, thing: str) -> str:
    """Such as "1 rank" or "2,048 ranks"."""
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def suggestion(name: str, known: Collection[str]) -> str:
    """`; did you mean 'x'?` if a known name is close, and otherwise nothing."""
    folded = {fold_name(candidate): candidate for candidate in known}
    close = difflib.get_close_matches(fold_name(shorten(name, 200)), folded, n=1, cutoff=0.55)
    return f"; did you mean {folded[close[0]]!r}?" if close else ""


def unknown_name(name: str, known: Collection[str], what: str) -> str:
    """The message for a name that is not known: the nearest one, and the list."""
    listed = ", ".join(repr(candidate) for candidate in list(known)[:_MOST_LISTED])
    if len(known) > _MOST_LISTED:
        listed += f" and {len(known) - _MOST_LISTED} more"
    choices = f"Choose from {listed}" if known else "There are none"
    return f"unknown {what} {shorten(name)!r}{suggestion(name, known) or '.'} {choices}"


def match_name(name: str, known: Collection[str], what: str) -> str:
    """The known name that `name` means: itself, or the only one that differs in case or spacing.

    `what` is the kind of thing named, in the singular, for the message: "region", "parameter".
    """
    if name in known:
        return name
    matches = [candidate for candidate in dict.fromkeys(known) if fold_name(candidate) == fold_name(name)]
    if len(matches) > 1:
        raise InputError(f"{what} {name!r} could be {' or '.join(map(repr, matches))}; write it exactly")
    if not matches:
        raise InputError(unknown_name(name, known, what))
    return matches[0]
