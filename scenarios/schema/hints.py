"""Hints for an unknown key or type. Meaning comes before spelling, since a similar key may mean something else."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from scenarios.schema.other_names import KEYS, TYPES
from scenarios.units.parsing import is_unit

# These words and those of our own keys are real words, so they are never treated as typing errors.
_OTHER_WORDS = {word for names in KEYS for word in re.split("[ _]", names)}
_LONG_WORD = 8


def key_hint(key: object, own_keys: Sequence[str], all_keys: Iterable[str]) -> tuple[str | None, str]:
    """Return the key among `own_keys` that the user probably needs (or None), and the hint."""
    words = _words(key)
    for names, ours in KEYS.items():
        if "_".join(words) in names.split():
            for needed, difference in ours.items():
                if set(keys := needed.split(" if ")) <= set(own_keys):
                    return keys[0], _advice(keys[0], difference)
    for count in range(len(words) - 1, 0, -1):
        unit = "/".join(word for word in words[count:] if word != "per")
        if (meant := "_".join(words[:count])) in own_keys and (
            is_unit(unit) or unit in ("h", "s", "c", "percent")
        ):
            return meant, f'Did you mean "{meant}"? The unit goes with the value, not into the key.'
    return _by_spelling(words, own_keys, {word for other in all_keys for word in _words(other)})


def type_hint(name: object, types: Collection[str]) -> str:
    words = _words(name or "")
    for names, ours in TYPES.items():
        if "_".join(words) in names.split() and ours in types:
            return _advice(ours, "")
    return _by_spelling(words, sorted(types), {word for other in types for word in _words(other)})[1]


def _advice(key: str, difference: str) -> str:
    if key == "type":
        return difference
    return f"Use `{key}`. {difference}" if difference else f'Did you mean "{key}"?'


def _words(key: object) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", "_", str(key)[:100]).lower())


def _by_spelling(words: list[str], names: Sequence[str], real_words: set[str]) -> tuple[str | None, str]:
    """Suggest a name with the same words in another order, joined together, or with a typing error."""
    for name in names:
        if sorted(words) == sorted(_words(name)) or "".join(words) == "".join(_words(name)):
            return name, _advice(name, "")
    real_words = real_words | _OTHER_WORDS
    alike = [
        name
        for name in names
        if len(own := _words(name)) == len(words)
        and all(
            _is_typo(word, right, real_words, len(own) == 1) for word, right in zip(words, own, strict=True)
        )
    ]
    if len(alike) == 1:
        return alike[0], _advice(alike[0], "")
    return None, f"Choose from: {', '.join(names)}."


def _is_typo(word: str, right: str, real_words: set[str], alone: bool) -> bool:
    if word.removesuffix("s") == right.removesuffix("s"):
        return True
    if word in real_words or (alone and max(len(word), len(right)) < 4):
        return False
    return _edits(word, right) <= (2 if len(right) >= _LONG_WORD and word[0] == right[0] else 1)


def _edits(word: str, other: str) -> int:
    """Return the edit distance, up to 3: how many letters must be added, dropped, changed or swapped."""

    def within(a: str, b: str, most: int) -> bool:
        while a and b and a[0] == b[0]:
            a, b = a[1:], b[1:]
        rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:]), *[(a[2:], b[2:])] * (a[:2] == b[1::-1])]
        return a == b or (most > 0 and any(within(*rest, most - 1) for rest in rests))

    return next((most for most in range(3) if within(word, other, most)), 3)
