"""How names look in labels and in LaTeX."""

import re
import unicodedata
from collections.abc import Iterable

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_GREEK = dict(zip(f"{_LOWER} {_UPPER}".split(), "αβγδεζηθικλμνξπρστφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
_SPELLED = {letter: word for word, letter in _GREEK.items()}
_SUBSCRIPTS = dict(zip("0123456789aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))

NAME = re.compile(r"[^\W\d²³][^\W²³]*")
STAR = "_star"


def _parts(name: str) -> tuple[str, str, bool]:
    """The stem, the subscript, and whether the name is starred."""
    starred = name.endswith(STAR) and len(name) > len(STAR)
    name = name.removesuffix(STAR) if starred else name
    match = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))", name)
    if match and (len(match[1]) == 1 or match[1] in _GREEK):
        return match[1], match[2] or match[3], starred
    return name, "", starred


def pretty(name: str) -> str:
    """A name in Unicode: ``beta`` is β, ``mu1`` is μ₁ and ``S_star`` is S*."""
    stem, subscript, starred = _parts(name)
    if all(letter in _SUBSCRIPTS for letter in subscript):
        subscript = "".join(_SUBSCRIPTS[letter] for letter in subscript)
    else:
        subscript = f"_{subscript}"
    return _GREEK.get(stem, stem) + subscript + "*" * starred


def _latex_word(word: str) -> str:
    word = _SPELLED.get(word, word)
    if word in _GREEK:
        return f"\\{word}"
    if (len(word) == 1 and word != "_") or word.isdigit():
        return word
    return r"\mathrm{" + word.replace("_", r"\_") + "}"


def latex_name(name: str, index: str = "") -> str:
    """A name in LaTeX, with an optional step index such as ``"n+1"``."""
    stem, subscript, starred = _parts(name)
    below = ",".join(filter(None, [subscript and _latex_word(subscript), index]))
    return _latex_word(stem) + (f"_{{{below}}}" if below else "") + ("^{*}" if starred else "")


def resolve(typed: str, names: Iterable[str]) -> str | None:
    """The name that was meant. Labels show ``beta`` as β, so either spelling finds the other."""
    known = list(names)
    if typed in known:
        return typed

    def look(name: str) -> str:
        return unicodedata.normalize("NFKC", pretty(name))

    alike = [name for name in known if look(name) == look(typed)]
    return alike[0] if len(alike) == 1 else None
