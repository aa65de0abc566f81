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
        (r"^\s*\$+([^$]*)\$+\s*$", r"\1"),  # $x$ is x
        (r"\\frac\s*([0-9])\s*([0-9])", r"\\frac{\1}{\2}"),  # \frac12
        (r"√", " sqrt "),
        (r"_\{\\mathrm\{(\w+)\}\}", r"_{\1}"),  # S_{\mathrm{h}} is S_{h}
        (r"_\{\s*(\w+)\s*,", r"_\1_{"),  # S_{h,n+1} is S_h_{n+1}
        (r"(?<=\w)(\^\*|\^\{\*\})(_\w|_\{\w+\})", r"\2\1"),  # S^*_h is S_h^*
        # S_{h} is S_h. A space keeps a following name out of the subscript.
        (r"(?<=\w)_\{\s*(\w+)\s*\}(?![\w\\])", r"_\1"),
        (r"(?<=\w)_\{\s*(\w+)\s*\}", r"_\1 "),
        (r"(?<=\w)\^\{\*([0-9]+)\}", rf"{STAR}^{{\1}}"),  # S^{*2} is S_star^{2}
        # S^* is S_star, again with a space before a following name.
        (r"(?<=\w)(?:\^\*|\^\{\*\}|[∗⋆])(?![^\W²³])", STAR),
        (r"(?<=\w)(?:\^\*|\^\{\*\}|[∗⋆])", f"{STAR} "),
        (r"(?<=[^\W\d])\^\{0\}", "⁰ "),  # S^{0} is the name S⁰
    )
]
# After a letter the sign is part of a name, as in t½.
_VULGAR_FRACTION = re.compile(r"(?<![\w.])(?:(?P<whole>[0-9]+) ?)?(?P<fraction>[¼-¾⅐-⅞])")
_TOKEN = re.compile(
    r"(?P<space>\s*)(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<raised>[{_RAISED}]+)|\\mathrm\{{(?P<whole>{NAME.pattern})\}}|(?P<word>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>]=?|\\frac|[-+*·/^()\[\]{},])|(?P<other>\\[A-Za-z]+|\S))"
)
# Nobody writes a power of 0, so a lone ⁰ is always part of a name.
_SUPERSCRIPT = re.compile(rf"((?!⁰(?![{_RAISED}]))[{_RAISED}]+)")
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
        (name,) = alike
        return word if self.growing and name not in self.compartments else name

    def at_index(self, word: str) -> str | None:
        """The name S, if `word` is S_n."""
        # Sₙ ends in a character that is not the index itself, but its lowered form.
        lowered = (
            len(word) > 1 and word[-1] != self.index and unicodedata.normalize("NFKC", word[-1]) == self.index
        )
        stem = word[:-1] if lowered else word.removesuffix(f"_{self.index}")
        name = self.value(stem) if stem != word else None
        return name if name in self.stepped else None


def plain(text: str) -> str:
    """`text` with typography, LaTeX commands and NumPy's prefixes replaced by plain signs and names."""

    def command(match: re.Match[str]) -> str:
        meaning = _LATEX.get(match[1], match[0])
        # Without a space, a\sin would become asin.
        follows_letter = text[: match.start()][-1:].isalpha()
        return " " + meaning if meaning.isalpha() and follows_letter else meaning

    if re.search(r"\\sqrt\s*\[", text):
        raise InputError("Write a higher root as a power, as in x^(1/3).")
    text = re.sub(r"\\([A-Za-z]+|.)", command, text).translate(_TYPOGRAPHY)
    text = re.sub(r"(?<![^\W\d])(?:np|numpy|math)\.(\w+)", lambda m: _PYTHON.get(m[1], m[0]), text)
    text = _VULGAR_FRACTION.sub(_fraction, text)
    text = re.sub(r"[ₙₖₜ](?:[₊₋][₀-₉ⱼₖ]+)+", lambda m: f"_{{{_level(m[0])}}}", text)  # Sₙ₊₁ is S_{n+1}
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
    if not _brackets_match(found):
        raise InputError(f"The brackets in {shorten(text)} do not match. Close each ( with a ).")
    return tuple(found)


def _brackets_match(tokens: list[Token]) -> bool:
    expected = []
    for token in tokens:
        if token.text in OPENING:
            expected.append(OPENING[token.text])
        elif token.text in OPENING.values() and (not expected or expected.pop() != token.text):
            return False
    return not expected


def inside(tokens: list[Token], opening: int) -> Iterator[tuple[Token, int]]:
    """The tokens between a bracket and its partner, each with the number of further brackets round it."""
    depth = 0
    for token in tokens[opening + 1 :]:
        if token.text in OPENING.values():
            depth -= 1
        if depth < 0:
            return
        yield token, depth
        if token.text in OPENING:
            depth += 1


def outermost(tokens: list[Token], opening: int) -> list[str]:
    """The texts of the tokens between a bracket and its partner that stand in no further bracket."""
    return [token.text for token, depth in inside(tokens, opening) if not depth]


def starts_value(token: Token) -> bool:
    return token.kind in ("number", "word", "whole") or token.text in (*OPENING, r"\frac")


def tokens_of(text: str, known: Vocabulary | None) -> tuple[list[Token], Vocabulary | None]:
    """The tokens of `text` with one name in each word, and the vocabulary with its variables of integration.

    With no vocabulary, each word is left whole. The last token is always `END`.
    """
    tokens = _with_powers(_with_scripts_apart(scan(text), known))
    if known is None:
        return tokens, None
    known = _with_bound_variables(known, tokens)
    tokens = _with_zero_marks(tokens, known)
    tokens = _with_stars(tokens, known)
    names = []
    for at in range(len(tokens)):
        names += _split(tokens, at, known)
    return names, known


def _with_bound_variables(known: Vocabulary, tokens: list[Token]) -> Vocabulary:
    """The vocabulary with the s of integral(1 - a/s, s, a, S), which follows the first comma."""
    for at, token in enumerate(tokens):
        if token.text not in ("integral", "slope") or tokens[at + 1].text not in OPENING:
            continue
        outer = outermost(tokens, at + 1)
        if "," in outer[:-1]:
            variable = outer[outer.index(",") + 1]
            if NAME.match(variable):
                known = replace(known, values=(*known.values, variable))
    return known


def _with_zero_marks(tokens: list[Token], known: Vocabulary) -> list[Token]:
    """S^0 becomes the name S⁰, where that is known and S is not."""
    tokens = list(tokens)
    # From the right, so that merging tokens does not move those still to come.
    for at in reversed(range(len(tokens) - 2)):
        word, *power = (token.text for token in tokens[at : at + 3])
        if power == ["^", "0"] and not _readings(word, known) and _readings(word + "⁰", known):
            tokens[at : at + 3] = [tokens[at]._replace(text=word + "⁰")]
    return tokens


def _with_scripts_apart(tokens: tuple[Token, ...], known: Vocabulary | None) -> list[Token]:
    """Superscripts, and the _ of S_{n+1}, as tokens of their own. A known name, such as S⁰, stays whole."""
    parts: list[Token] = []
    for token, after in zip(tokens, (*tokens[1:], END), strict=True):
        is_known = known is not None and (known.value(token.text) or token.text in known.functions)
        if token.kind != "word" or is_known:
            parts.append(token)
            continue
        subscripted = token.text[1:].endswith("_") and after.text in OPENING and not after.spaced
        word = token._replace(text=token.text[:-1]) if subscripted else token
        parts += _cut_at_superscripts(word) if known else [word]
        if subscripted:
            parts.append(Token("sign", "_"))
    return parts


def _cut_at_superscripts(word: Token) -> Iterator[Token]:
    """S²I as S, ² and I."""
    # `split` gives the text before a superscript, the superscript, the text after it, and so on.
    for place, piece in enumerate(_SUPERSCRIPT.split(word.text)):
        if piece:
            kind = "raised" if place % 2 else "word"
            yield Token(kind, piece, word.spaced and place == 0)


def _with_powers(tokens: list[Token]) -> list[Token]:
    """Each run of superscripts as ^{…}. `END` is added, and closes the last run."""
    found: list[Token] = []
    raised = ""
    for token in (*tokens, END):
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
        at for at in range(1, len(tokens)) if _could_mark_equilibrium(tokens[at - 1], tokens[at], known)
    ]
    writes_stars = any(_must_mark_equilibrium(tokens, at, known) for at in places)
    tokens = list(tokens)
    # From the right, so that merging tokens does not move those still to come.
    for at in reversed(places):
        word, star, after, then = [*tokens[at - 1 : at + 3], END][:4]
        single = star.text == "*"
        ends_word = single and (after.spaced or after.text in ("+", "-"))
        # As a product, S* - x would be −Sx, which nobody writes in this reading.
        odd_product = single and after.text == "-" and (then.spaced or then.text == word.text)
        if _must_mark_equilibrium(tokens, at, known) or (writes_stars and ends_word):
            tokens[at - 1 : at + 1] = [word._replace(text=word.text + STAR)]
        elif writes_stars or odd_product:
            raise InputError(
                f"In {word.text}{star.text}{after.text}, does the * mark an equilibrium value? "
                f"If so, write {word.text}{STAR} or {word.text}^*. If not, put a space before it."
            )
    return tokens


def _could_mark_equilibrium(word: Token, star: Token, known: Vocabulary) -> bool:
    """Whether a star touches a word that ends in a name with an equilibrium value, as in βS*."""
    if star.text not in ("*", "**") or star.spaced or word.kind != "word" or word.text.endswith(STAR):
        return False
    starred = word.text + STAR
    if known.value(word.text) and not known.value(starred):
        return False
    return any(reading[-1].endswith(STAR) for reading in _readings(starred, known))


def _must_mark_equilibrium(tokens: list[Token], at: int, known: Vocabulary) -> bool:
    """Whether the star at `at` cannot be a product, for want of a factor on one side."""
    word, star, after = tokens[at - 1 : at + 2]
    # Nobody writes a product as S*+1, or as S* - 1 with a space on each side of the minus.
    negates = after.text == "-" and not (after.spaced and tokens[at + 2].spaced)
    factor_follows = starts_value(after) or negates
    return star.text == "*" and not (factor_follows and _readings(word.text, known))


def _readings(word: str, known: Vocabulary, *, after: str = "", new: bool = False) -> list[list[str]]:
    """Up to two readings of `word` as a row of names, given the sign `after` it.

    With `new`, a name may also be an unknown letter.
    """
    if len(word) > _LONGEST_PRODUCT:
        return []
    # The readings of word[start:], built from the right. Two are enough to show that a word is ambiguous.
    from_place: dict[int, list[list[str]]] = {len(word): [[]]}
    for start in reversed(range(len(word))):
        found = []
        for end, tails in from_place.items():
            if tails and (name := _leading_name(word[start:end], word[end:], known, after, new)):
                found += [[name, *tail] for tail in tails]
        from_place[start] = found[:2]
    return from_place[0]


def _leading_name(piece: str, rest: str, known: Vocabulary, after: str, new: bool) -> str | None:
    """The name that `piece` spells, if it can be a factor before the `rest` of its word."""
    if _cuts_subscript(piece, rest, known, after):
        return None
    called = piece in known.functions and (after in OPENING or (after == "^" and len(piece) > 1))
    exponential = piece == "e" and after == "^"
    if not rest and (called or exponential):
        return piece
    if name := known.value(piece):
        return name
    if known.at_index(piece) or (new and _is_new(piece, rest, known)):
        return piece
    return None


def _cuts_subscript(piece: str, rest: str, known: Vocabulary, after: str) -> bool:
    """Whether taking `piece` as a name would part a subscript from its letter."""
    if unicodedata.decomposition(piece[0]).startswith(("<sub>", "<super>")):
        return True
    # beta_hv is no product of beta_h and v.
    if "_" in piece and re.match(r"[a-z0-9]", rest):
        return True
    # Factors go before a compartment, so the small letter in St or Nh is a subscript as well.
    is_compartment = piece in (*known.compartments, "N")
    return is_compartment and bool(re.fullmatch("[a-df-z]", rest)) and after not in OPENING


def _is_new(piece: str, rest: str, known: Vocabulary) -> bool:
    """Whether `piece` may be a new parameter: any Greek letter, or a symbol before compartments."""
    if not _SYMBOL.fullmatch(piece):
        return False
    if not piece[0].isascii():
        return True
    return any(reading[0] in known.compartments for reading in _readings(rest, known) if reading)


def _split(tokens: list[Token], at: int, known: Vocabulary) -> list[Token]:
    """The token at `at`, as one token for each name in it."""
    token = tokens[at]
    after = tokens[min(at + 1, len(tokens) - 1)]
    if token.kind == "number":
        _refuse_unclear_exponent(token.text, after, known)
    if token.kind != "word" or _is_one_name(token.text, known):
        return [token]
    names = _only_reading(tokens, at, known, after.text)
    # A name twice in one product is suspect: muS*S is far more often a parameter without a value than μS².
    if not names or len(set(names)) < len(names) or _factors_beside(tokens, at) & set(names):
        return [token]
    return [Token("word", name, token.spaced and place == 0) for place, name in enumerate(names)]


def _refuse_unclear_exponent(number: str, after: Token, known: Vocabulary) -> None:
    """Where e is a parameter, 2e-3S could be 2·e − 3·S."""
    letter = re.search(r"[eE](?=[+-])", number)
    if letter and known.value(letter[0]) and starts_value(after):
        raise InputError(
            f"Is the {letter[0]} in {number} a name, or a power of ten? Write * for each product."
        )


def _is_one_name(word: str, known: Vocabulary) -> bool:
    if word in _NO_PRODUCTS or word in known.functions or known.value(word):
        return True
    return known.growing and is_symbol(word)


def _only_reading(tokens: list[Token], at: int, known: Vocabulary, after: str) -> list[str]:
    """The names of which the word at `at` is the product, or none if it is to stay whole."""
    word = tokens[at].text
    readings = _readings(word, known, after=after)
    if known.growing and not readings:
        # The first reading has the longest names, so betaSI is beta·S·I.
        readings = _readings(word, known, after=after, new=True)[:1]
    if not readings or (known.growing and not _is_product(readings[0], tokens, at, known)):
        return []
    if len(readings) > 1:
        first, second = ("*".join(reading) for reading in readings)
        raise InputError(f"{shorten(word)} could be {first} or {second}. Write the one that you mean.")
    return readings[0]


def _factors_beside(tokens: list[Token], at: int) -> set[str]:
    """The words and numbers that are joined to this one by a row of *."""
    found = set()
    for side in (-1, 1):
        place = at
        while 0 <= place + 2 * side < len(tokens) and tokens[place + side].text in ("*", "·"):
            place += 2 * side
            found.add(tokens[place].text)
    return found


def _is_product(reading: list[str], tokens: list[Token], at: int, known: Vocabulary) -> bool:
    """Whether the builder splits a word that could as well be one new parameter, such as rate, Nh or muS."""
    people = sum(name in known.compartments for name in reading)
    if not tokens[at].text.isascii() or reading[-1] in known.functions or people > 1:
        return True
    return reading[-1] in known.compartments and not _factors_beside(tokens, at)


def is_symbol(word: str) -> bool:
    """Whether `word` is one letter, Latin or Greek, with or without a subscript."""
    return bool(_SYMBOL.fullmatch(word))
