"""The first stage of reading a formula: its text as tokens, with each word taken for known names.

What a word means depends on the names in use. βSI is three factors where β, S and I are known, and the star
in S* is a sign of equilibrium only where S_star is.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from ..errors import InputError, shorten
from .functions import FUNCTIONS
from .printing import GREEK, NAME, STAR, look

MAX_LENGTH = 2000
_LONGEST_PRODUCT = 60

OPENING = {"(": ")", "[": "]", "{": "}"}
COMPARISONS = ("<", "<=", ">", ">=")

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵝᵞᵟᶿ"
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "·", "⋅": "·", "÷": "/", "≤": "<=", "≥": ">="})
_LATEX = {
    **GREEK,
    **{f"var{name}": GREEK[name] for name in ("epsilon", "theta", "rho", "phi")},
    **{name: name for name in FUNCTIONS},
    **dict.fromkeys(("left", "right", "big", "Big", "bigl", "bigr", "Bigl", "Bigr"), ""),
    **dict.fromkeys((",", ";", ":", "!", " ", "quad", "displaystyle"), " "),
    **dict.fromkeys(("frac", "dfrac", "tfrac"), r"\frac"),
    **dict.fromkeys(("mathrm", "text", "operatorname"), r"\mathrm"),
    **{"cdot": "·", "times": "·", "div": "/", "ast": "*", "star": "*", "{": "{", "}": "}"},
    **{"le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "lt": "<", "gt": ">", "approx": "≈"},
    **{"arctan": "atan", "bmod": "mod", "%": "%"},
}
_PYTHON = {"arctan": "atan", "maximum": "max", "minimum": "min", "fabs": "abs", "pi": "π", "e": "exp(1)"}
_PYTHON |= {name: name for name in FUNCTIONS}
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"^\s*\$+([^$]*)\$+\s*$", r"\1"),
        (r"\\frac\s*([0-9])\s*([0-9])", r"\\frac{\1}{\2}"),
        (r"√", " sqrt "),
        (r"_\{\\mathrm\{(\w+)\}\}", r"_{\1}"),
        (r"_\{\s*(\w+)\s*,", r"_\1_{"),
        (r"(?<=\w)(\^\*|\^\{\*\})(_\w|_\{\w+\})", r"\2\1"),
        (r"(?<=\w)_\{\s*(\w+)\s*\}(?![\w\\])", r"_\1"),
        (r"(?<=\w)_\{\s*(\w+)\s*\}", r"_\1 "),
        (r"(?<=\w)\^\{\*([0-9]+)\}", rf"{STAR}^{{\1}}"),
        (r"(?<=\w)(?:\^\*|\^\{\*\}|[∗⋆])(?![^\W²³])", STAR),
        (r"(?<=\w)(?:\^\*|\^\{\*\}|[∗⋆])", f"{STAR} "),
        (r"(?<=[^\W\d])\^\{0\}", "⁰ "),
    )
]
# After a letter the sign is part of a name, as in t½.
_VULGAR_FRACTION = re.compile(r"(?<![\w.])(?:(?P<whole>[0-9]+) ?)?(?P<fraction>[¼-¾⅐-⅞])")
_TOKEN = re.compile(
    r"(?P<space>\s*)(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<raised>[{_RAISED}]+)|\\mathrm\{{(?P<whole>{NAME.pattern})\}}|(?P<word>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>]=?|\\frac|[-+*·/^()\[\]{},])|(?P<other>\\[A-Za-z]+|\S))"
)
_ADVICE = {
    "%": "For a remainder write mod(t, 7), and for a share write 0.05.",
    "|": "For an absolute value write abs(x).",
    "=": "Type only what stands to the right of the =.",
}
# Even where a is a parameter, asin(x) is not a·sin(x), and eta is not e·t·a.
_NO_PRODUCTS = (*GREEK, "asin", "acos", "asinh", "acosh", "atanh")
_SYMBOL = re.compile(rf"(?:{'|'.join(GREEK)}|[^\W\d_])(?:_?[0-9]+|[₀-₉]+|_[a-z])?")


class Token(NamedTuple):
    """`kind` is "number", "sign", "word", or "whole" for a word that must not be split."""

    kind: str
    text: str
    spaced: bool = False


END = Token("sign", "")


@dataclass(frozen=True)
class Vocabulary:
    """The names that a formula may use, by the part that each can play."""

    values: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    compartments: tuple[str, ...] = ()
    clocks: tuple[str, ...] = ("t",)
    """Time, and the shorthands that read it."""
    stepped: tuple[str, ...] = ()
    index: str = "n"
    growing: bool = False
    """Whether an unknown name is a new parameter, as it is in the builder."""

    @cached_property
    def _by_look(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for name in self.values:
            found.setdefault(look(name), set()).add(name)
        return found

    def value(self, word: str) -> str | None:
        """The known name that `word` spells."""
        if word in self.values:
            return word
        alike = self._by_look.get(look(word), set())
        if len(alike) != 1:
            return "π" if not alike and word in ("pi", "π") else None
        # A parameter that is typed anew in the builder takes its new spelling.
        return word if self.growing and min(alike) not in self.compartments else min(alike)

    def at_index(self, word: str) -> str | None:
        """The name S, if `word` is S_n."""
        lowered = len(word) > 1 and word[-1] != self.index == unicodedata.normalize("NFKC", word[-1])
        stem = word[:-1] if lowered else word.removesuffix(f"_{self.index}")
        name = self.value(stem) if stem != word else None
        return name if name in self.stepped else None


def plain(text: str) -> str:
    """`text` with typography, LaTeX commands and NumPy's prefixes replaced by plain signs and names."""

    def command(match: re.Match[str]) -> str:
        meaning = _LATEX.get(match[1], match[0])
        return " " + meaning if meaning.isalpha() and text[: match.start()][-1:].isalpha() else meaning

    if re.search(r"\\sqrt\s*\[", text):
        raise InputError("Write a higher root as a power, as in x^(1/3).")
    text = re.sub(r"\\([A-Za-z]+|.)", command, text).translate(_TYPOGRAPHY)
    text = re.sub(r"(?<![^\W\d])(?:np|numpy|math)\.(\w+)", lambda m: _PYTHON.get(m[1], m[0]), text)
    text = _VULGAR_FRACTION.sub(_fraction, text)
    text = re.sub(r"[ₙₖₜ](?:[₊₋][₀-₉ⱼₖ]+)+", lambda m: f"_{{{_level(m[0])}}}", text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text


def _fraction(match: re.Match[str]) -> str:
    """½ as a fraction, and 1½ as a sum."""
    above, below = _level(match["fraction"]).split("⁄")
    fraction = rf"\frac{{{above}}}{{{below}}}"
    return f"({match['whole']} + {fraction})" if match["whole"] else fraction


def _level(text: str) -> str:
    """Raised or lowered characters, on the line."""
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def with_words(text: str, change: Callable[[str], str]) -> str:
    """`text` with `change` made to each of its words."""
    return _TOKEN.sub(lambda m: m["space"] + change(m["word"]) if m["word"] else m[0], plain(text))


def require_short(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters. Keep it to {MAX_LENGTH:,}.")


@lru_cache(maxsize=512)
def scan(text: str) -> tuple[Token, ...]:
    """The tokens of `text` as they stand, with brackets that match."""
    require_short(text)
    if not plain(text).strip():
        raise InputError("The formula is empty. Type one, such as beta*S*I.")
    found = []
    for match in _TOKEN.finditer(plain(text).rstrip()):
        kind = match.lastgroup or ""
        if kind == "other":
            advice = _ADVICE.get(match[kind], "Use numbers, names, + - * / ^ and ( ).")
            raise InputError(f"{shorten(match[kind])} cannot stand in the formula {shorten(text)}. {advice}")
        found.append(Token(kind, match[kind], bool(match["space"])))
    expected = []
    for token in found:
        if token.text in OPENING:
            expected.append(OPENING[token.text])
        elif token.text in OPENING.values() and not (expected and expected.pop() == token.text):
            expected.append("")
            break
    if expected:
        raise InputError(f"The brackets in {shorten(text)} do not match. Close each ( with a ).")
    return tuple(found)


def inside(tokens: list[Token], opening: int) -> Iterator[tuple[Token, int]]:
    """The tokens between a bracket and its partner, each with the number of further brackets round it."""
    depth = 0
    for token in tokens[opening + 1 :]:
        depth -= token.text in OPENING.values()
        if depth < 0:
            return
        yield token, depth
        depth += token.text in OPENING


def starts_value(token: Token) -> bool:
    return token.kind in ("number", "word", "whole") or token.text in (*OPENING, r"\frac")


def tokens_of(text: str, known: Vocabulary | None) -> tuple[list[Token], Vocabulary | None]:
    """The tokens of `text` with one name in each word, and the vocabulary with its variables of integration.

    With no vocabulary, each word is left whole.
    """
    tokens = _with_powers(scan(text), known)
    if known is None:
        return tokens, None
    for at, token in enumerate(tokens):
        if token.text in ("integral", "slope") and tokens[at + 1].text in OPENING:
            outer = [part.text for part, depth in inside(tokens, at + 1) if not depth]
            variable = outer[outer.index(",") + 1 :][:1] if "," in outer else []
            known = replace(known, values=(*known.values, *filter(NAME.match, variable)))
    for at in reversed(range(len(tokens) - 2)):
        word, *power = (token.text for token in tokens[at : at + 3])
        if power == ["^", "0"] and not _ways(word, known) and _ways(word + "⁰", known):
            tokens[at : at + 3] = [tokens[at]._replace(text=word + "⁰")]
    tokens = _with_stars(tokens, known)
    return [part for at in range(len(tokens)) for part in _split(tokens, at, known)], known


def _with_powers(tokens: tuple[Token, ...], known: Vocabulary | None) -> list[Token]:
    """Superscripts become powers. A known name may hold one, as S⁰ does. A subscript's _ becomes a sign."""
    parts: list[Token] = []
    for token, after in zip(tokens, (*tokens[1:], END), strict=True):
        if token.kind != "word" or (known and (known.value(token.text) or token.text in known.functions)):
            parts.append(token)
            continue
        subscripted = token.text[1:].endswith("_") and after.text in OPENING and not after.spaced
        word = token.text[:-1] if subscripted else token.text
        # Nobody writes a power of 0, so a lone ⁰ is always part of a name.
        pieces = re.split(rf"((?!⁰(?![{_RAISED}]))[{_RAISED}]+)", word) if known else [word]
        for place, piece in enumerate(pieces):
            kind = "raised" if place % 2 else "word"
            parts += [Token(kind, piece, token.spaced and not place)] * bool(piece)
        parts += [Token("sign", "_")] * subscripted
    found: list[Token] = []
    raised = ""
    for token in (*parts, END):
        if raised and (token.kind != "raised" or token.spaced):
            found += [Token("sign", "^"), Token("sign", "{"), *scan(_level(raised)), Token("sign", "}")]
            raised = ""
        if token.kind == "raised":
            raised += token.text
        else:
            found.append(token)
    return found


def _with_stars(tokens: list[Token], known: Vocabulary) -> list[Token]:
    """S* becomes S_star. Unless some star in the formula can be nothing else, each is a product."""
    places = [
        at
        for at, token in enumerate(tokens)
        if token.text in ("*", "**") and not token.spaced and at and tokens[at - 1].kind == "word"
        if not tokens[at - 1].text.endswith(STAR)
        and not (known.value(tokens[at - 1].text) and not known.value(tokens[at - 1].text + STAR))
        and any(way[-1].endswith(STAR) for way in _ways(tokens[at - 1].text + STAR, known))
    ]

    def is_sure(at: int) -> bool:
        after = tokens[at + 1]
        # Nobody writes a product as S*+1, or as S* - 1 with a space on each side of the minus.
        negates = after.text == "-" and not (after.spaced and tokens[at + 2].spaced)
        could_multiply = starts_value(after) or negates
        return tokens[at].text == "*" and not (could_multiply and _ways(tokens[at - 1].text, known))

    writes_stars, tokens = any(map(is_sure, places)), list(tokens)
    for at in reversed(places):
        word, sign, after, then = [*tokens[at - 1 : at + 3], END][:4]
        clear = sign.text == "*" and (after.spaced or after.text in ("+", "-"))
        # As a product, S* - x would be −Sx, which nobody writes in this way.
        odd = after.text == "-" and (then.spaced or then.text == word.text)
        if is_sure(at) or (writes_stars and clear):
            tokens[at - 1 : at + 1] = [word._replace(text=word.text + STAR)]
        elif writes_stars or (odd and sign.text == "*"):
            raise InputError(
                f"In {word.text}{sign.text}{after.text}, does the * mark an equilibrium value? "
                f"If so, write {word.text}{STAR} or {word.text}^*. If not, put a space before it."
            )
    return tokens


def _ways(word: str, known: Vocabulary, *, after: str = "", new: bool = False) -> list[list[str]]:
    """Up to two ways in which `word` is a row of names, given the sign `after` it.

    With `new`, a name may also be an unknown letter.
    """

    def name(start: int, end: int) -> str | None:
        piece = word[start:end]
        # A subscript belongs to the letter before it, and beta_hv is no product of beta_h and v.
        if unicodedata.decomposition(piece[0]).startswith(("<sub>", "<super>")):
            return None
        if "_" in piece and re.match(r"[a-z0-9]", word[end:]):
            return None
        # Factors go before a compartment, so the small letter in St or Nh is a subscript as well.
        if (
            piece in (*known.compartments, "N")
            and re.fullmatch("[a-df-z]", word[end:])
            and after not in OPENING
        ):
            return None
        called = piece in known.functions and (after in OPENING or (after == "^" and len(piece) > 1))
        if end == len(word) and (called or (piece, after) == ("e", "^")):
            return piece
        return known.value(piece) or (
            piece if known.at_index(piece) or (new and _is_new(piece, word[end:], known)) else None
        )

    if len(word) > _LONGEST_PRODUCT:
        return []
    ways: dict[int, list[list[str]]] = {len(word): [[]]}
    for start in reversed(range(len(word))):
        found = [
            [first, *rest] for end in ways if ways[end] and (first := name(start, end)) for rest in ways[end]
        ]
        ways[start] = found[:2]
    return ways[0]


def _is_new(piece: str, rest: str, known: Vocabulary) -> bool:
    """Whether `piece` may be a new parameter: any Greek letter, or a symbol before compartments."""
    if not _SYMBOL.fullmatch(piece):
        return False
    return not piece[0].isascii() or any(way[0] in known.compartments for way in _ways(rest, known) if way)


def _split(tokens: list[Token], at: int, known: Vocabulary) -> list[Token]:
    token, after = tokens[at], tokens[min(at + 1, len(tokens) - 1)]
    word = token.text
    letter = re.search(r"[eE](?=[+-])", word) if token.kind == "number" else None
    if letter and known.value(letter[0]) and starts_value(after):
        raise InputError(f"Is the {letter[0]} in {word} a name, or a power of ten? Write * for each product.")
    if token.kind != "word" or word in (*_NO_PRODUCTS, *known.functions) or known.value(word):
        return [token]
    if known.growing and _SYMBOL.fullmatch(word):
        return [token]
    ways = _ways(word, known, after=after.text)
    if known.growing and not ways:
        # The first way has the longest names, so betaSI is beta·S·I.
        ways = _ways(word, known, after=after.text, new=True)[:1]
    if not ways or (known.growing and not _is_product(ways[0], tokens, at, known)):
        return [token]
    if len(ways) > 1:
        first, second = ("*".join(way) for way in ways)
        raise InputError(f"{shorten(word)} could be {first} or {second}. Write the one that you mean.")
    if len(set(ways[0])) < len(ways[0]) or _factors_beside(tokens, at) & {*ways[0]}:
        # muS*S is far more often a parameter without a value than μS².
        return [token]
    return [Token("word", name, token.spaced and not place) for place, name in enumerate(ways[0])]


def _factors_beside(tokens: list[Token], at: int) -> set[str]:
    """The words and numbers that are joined to this one by a row of *."""
    found = set()
    for way in (-1, 1):
        place = at
        while 0 <= place + 2 * way < len(tokens) and tokens[place + way].text in ("*", "·"):
            place += 2 * way
            found.add(tokens[place].text)
    return found


def _is_product(way: list[str], tokens: list[Token], at: int, known: Vocabulary) -> bool:
    """Whether the builder splits a word that could as well be one new parameter, such as rate, Nh or muS."""
    people = sum(name in known.compartments for name in way)
    if not tokens[at].text.isascii() or way[-1] in known.functions or people > 1:
        return True
    return way[-1] in known.compartments and not _factors_beside(tokens, at)


def is_symbol(word: str) -> bool:
    """Whether `word` is one letter, Latin or Greek, with or without a subscript."""
    return bool(_SYMBOL.fullmatch(word))
