"""The second stage of reading a formula: its tokens as a tree, by recursive descent.

    bracket := side (("<" | "<=" | ">" | ">=") side)*
    side    := sum ["mod" sum]
    sum     := product (("+" | "-") product)*
    product := signed (("*" | "/") signed | power)*
    signed  := ("+" | "-") signed | power
    power   := atom ["^" signed]

Where readers of mathematics would disagree, as over a/2b, the text is refused with a question.
"""

from functools import lru_cache
from typing import NamedTuple

from ..errors import InputError, shorten
from .printing import latex_name
from .words import COMPARISONS, OPENING, Token, Vocabulary, inside, is_symbol, starts_value, tokens_of

MAX_DEPTH = 30
_MAX_BRACKETS = 100
# These are often written without brackets, as in ln 2. Others, such as g, could then be parameters.
_BARE = ("ln", "log", "exp", "sqrt", "sin", "cos", "tan")


class Node(NamedTuple):
    """A part of a formula, as it was typed.

    `kind` is one of number, name, e, sign, sum, product, power, call, step, compare and bracket.
    `text` is the number or the name, or else the signs between the parts, with spaces between them.
    """

    kind: str
    text: str = ""
    parts: tuple["Node", ...] = ()


def too_deep() -> InputError:
    return InputError(f"The formula is nested too deeply. Keep it to {MAX_DEPTH} levels.")


@lru_cache(maxsize=512)
def tree(text: str, known: Vocabulary | None) -> Node:
    """The tree of `text`. With no vocabulary, a word before a bracket is taken for a function."""
    reader = _Reader(text, *tokens_of(text, known))
    try:
        node = reader.side()
    except RecursionError:
        raise too_deep() from None
    if reader.next.text in COMPARISONS:
        raise InputError("Put a comparison in brackets of its own, as in beta*(10 <= t < 25).")
    if reader.next.text:
        raise reader.unreadable()
    return node


class _Reader:
    def __init__(self, text: str, tokens: list[Token], known: Vocabulary | None) -> None:
        self.text, self.tokens, self.known = shorten(text), tokens, known
        self.at = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, *signs: str) -> str:
        """Pass the next token if it is one of `signs`, and return it."""
        if self.next.text not in signs:
            return ""
        self.at += 1
        return self.tokens[self.at - 1].text

    def unreadable(self) -> InputError:
        empty = self.at and OPENING.get(self.tokens[self.at - 1].text) == self.next.text
        if self.next.text == "," or empty:
            return InputError(f"{self.text} has a stray comma or empty brackets. Write decimals as 0.5.")
        return InputError(f"Cannot read the formula {self.text}. Look for a missing value or a doubled sign.")

    def factor_follows(self) -> bool:
        infix = self.next.text == "mod" and not (self.known and self.known.value("mod"))
        return starts_value(self.next) and not (infix and self.tokens[self.at + 1].text not in OPENING)

    def comparison(self) -> Node:
        parts, signs = [self.side()], []
        while sign := self.take(*COMPARISONS):
            signs.append(sign)
            parts.append(self.side())
        if len({sign[0] for sign in signs}) > 1:
            raise InputError(f"The comparisons in {self.text} point both ways. Write them as in (1 < t < 2).")
        return Node("compare", " ".join(signs), tuple(parts)) if signs else parts[0]

    def side(self) -> Node:
        left = self.sum()
        if not self.take("mod"):
            return left
        parts = left, self.sum()
        if any(part.kind in ("sum", "product") for part in parts):
            raise InputError(f"How far does mod reach in {self.text}? Write it as in mod(t - 3, 7).")
        return Node("call", "mod", parts)

    def sum(self) -> Node:
        parts, signs = [self.product()], []
        while sign := self.take("+", "-"):
            signs.append(sign)
            parts.append(self.product())
        return Node("sum", " ".join(signs), tuple(parts)) if signs else parts[0]

    def product(self) -> Node:
        parts, signs = [self.signed()], list[str]()
        while (sign := self.take("*", "·", "/")) or self.factor_follows():
            # 2\frac{1}{2} may be two and a half.
            mixed = self.next.text == r"\frac" and parts[-1].kind == "number" and self.is_plain_fraction()
            if not sign and (self.next.kind == "number" or mixed):
                raise InputError(
                    f"A sign is missing between {shorten(self.tokens[self.at - 1].text)} and "
                    f"{shorten(self.next.text)} in {self.text}. Write * for a product."
                )
            if not sign and signs[-1:] == ["/"]:
                raise InputError(
                    f"Where does the denominator end in {self.text}? "
                    "Write a/(b*c) to divide by both factors, or (a/b)*c to divide by the first."
                )
            signs.append("/" if sign == "/" else "*")
            parts.append(self.signed())
        return Node("product", " ".join(signs), tuple(parts)) if signs else parts[0]

    def is_plain_fraction(self) -> bool:
        return [token.kind for token in self.tokens[self.at + 2 : self.at + 6 : 3]] == ["number", "number"]

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > _MAX_BRACKETS:
            raise too_deep()
        sign = self.take("+", "-")
        node = Node("sign", sign, (self.signed(),)) if sign else self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        base = self.atom()
        if not self.take("^", "**"):
            return base
        exponent = self.signed()
        last = self.tokens[self.at - 1]
        if self.factor_follows() and last.kind != "sign":
            # S^2I is S²I to everybody, but e^2t and I^pS are not as clear.
            exponential = base.kind in ("e", "number") or base[:2] == ("name", "e")
            if exponential or not (self.next.spaced or last.kind == "number"):
                raise InputError(f"Where does the exponent end in {self.text}? Write a^(b*c) or a^b*c.")
        return Node("power", "", (base, exponent))

    def atom(self) -> Node:
        token = self.next
        if token.text in OPENING:
            return Node("bracket", "", self.bracket(single=True))
        if self.take(r"\frac"):
            if self.next.text == "{" and (above := self.atom()) and self.next.text == "{":
                return Node("bracket", "frac", (Node("product", "/", (above, self.atom())),))
            raise InputError(r"A fraction needs two pairs of braces, as in \frac{a}{b}.")
        if not starts_value(token):
            raise self.unreadable()
        self.at += 1
        return Node("number", token.text) if token.kind == "number" else self.word(token.text)

    def bracket(self, *, single: bool = False) -> tuple[Node, ...]:
        closing = OPENING[self.take(*OPENING)]
        parts = [self.comparison()]
        while not single and self.take(",") and self.next.text != closing:
            parts.append(self.comparison())
        if not self.take(closing):
            raise self.unreadable()
        return tuple(parts)

    def word(self, word: str) -> Node:
        known = self.known
        name = known.value(word) if known else None
        if known and not name and (stem := known.at_index(word)):
            sign, then = [*self.tokens[self.at : self.at + 2], self.next][:2]
            if sign.text in ("+", "-") and then.kind == "number" and not (sign.spaced or then.spaced):
                step = f"{known.index}{sign.text}{then.text}"
                raise InputError(f"For the step {step} write {stem}_{{{step}}}. For a sum, put in spaces.")
            return Node("step", stem, (Node("name", known.index),))
        if self.next.kind == "sign" and self.take("_"):
            if known and name not in known.stepped:
                raise InputError(f"{word} cannot have a step number here. Write just {word}.")
            return Node("step", name or word, self.bracket(single=True))
        if self.next.text in OPENING:
            return self.before_bracket(word, name)
        if power := self.power_of_call(word, name):
            return power
        if word in _BARE and not name and self.factor_follows():
            argument = self.atom()
            if self.factor_follows() or self.next.text in ("*", "·", "/", "^", "**"):
                raise InputError(f"What does {word} apply to in {self.text}? Put that in brackets.")
            return Node("call", word, (argument,))
        raised = self.next.text in ("^", "**")
        return Node("e") if word == "e" and raised and not name else Node("name", name or word)

    def power_of_call(self, word: str, name: str | None) -> Node | None:
        """sin^2(x), or I^2(t - tau)."""
        known, start = self.known, self.at
        function = known is None or word in known.functions
        if not (function or name) or not self.take("^"):
            return None
        if self.next.text in OPENING:
            exponent = [token for token, _ in inside(self.tokens, self.at)]
            self.at += len(exponent) + 2
        else:
            exponent = self.tokens[self.at : self.at + 1 + (self.next.text == "-")]
            self.at = min(self.at + len(exponent), len(self.tokens) - 1)
        counted = len(exponent) == 1 and exponent[0].kind == "number"
        if self.next.text in OPENING:
            if counted and (function or self.reads_time_first() or self.reads_step(name)):
                return Node("power", "", (self.before_bracket(word, name), Node("number", exponent[0].text)))
            if known and function and not name:
                raise InputError(f"Write this power of {word} as {word}(x)^p. The inverse of tan is atan.")
        self.at = start
        return None

    def reads_time_first(self) -> bool:
        """Whether the next bracket is like (t) or (t - tau), as the argument of a function of time is."""
        outer = [token.text for token, depth in inside(self.tokens, self.at) if not depth]
        summed = {"+", "-"} & {*outer} and outer[:1] != ["-"]
        return "t" in (outer[:1] if summed else outer) and not {*COMPARISONS} & {*outer}

    def reads_step(self, name: str | None) -> bool:
        first = self.tokens[self.at + 1].text
        return bool(self.known and name in self.known.stepped and first == self.known.index)

    def before_bracket(self, word: str, name: str | None) -> Node:
        """A call, a compartment at another time or step, or the first factor of a product."""
        known = self.known
        held = list(inside(self.tokens, self.at))
        outer = {token.text for token, depth in held if not depth}
        compared = bool({*COMPARISONS} & outer)
        if known and known.growing and is_symbol(word) and word[0] not in "fFGH" and "," not in outer:
            name = name or word
        if not known or word in known.functions or not name:
            return Node("call", word, self.bracket())
        if self.reads_step(name):
            return Node("step", name, self.bracket(single=True))
        timed = not compared and any(token.text in known.clocks for token, _ in held)
        if timed and name in known.compartments and (name != "N" or not known.growing):
            return Node("call", name, self.bracket())
        if name != "t" and [token.text for token, _ in held] == ["t"]:
            self.bracket()
        elif sum(token.kind != "sign" for token, _ in held) == 1 or (name != "t" and self.reads_time_first()):
            raise InputError(f"{word} is no function. For a product write {word}*(…), or else just {word}.")
        return Node("name", name)


def names_of(node: Node) -> list[str]:
    """The names that stand as values, in order of appearance."""
    own = [node.text] if node.kind in ("name", "step") else []
    return own + [name for part in node.parts for name in names_of(part)]


def nesting(node: Node) -> int:
    """How deeply calls, powers and comparisons stand inside one another."""
    inner = max(map(nesting, node.parts), default=0)
    return inner + 1 if node.kind in ("call", "power", "compare") else inner


def latex_of(node: Node) -> str:
    """The tree in LaTeX, with nothing simplified or reordered, and with every fraction and power drawn."""

    def bare(part: Node) -> str:
        enclosed = part.kind == "bracket" and part.parts[0].kind != "compare"
        return bare(part.parts[0]) if enclosed else latex_of(part)

    def enclosed(text: str) -> str:
        return rf"\left({text}\right)"

    def operand(part: Node) -> str:
        return enclosed(latex_of(part)) if part.kind == "sign" else latex_of(part)

    first, signs = node.parts[0] if node.parts else node, node.text.split()
    match node.kind:
        case "number":
            digits, _, exponent = node.text.lower().partition("e")
            return enclosed(rf"{digits} \times 10^{{{exponent}}}") if exponent else digits
        case "name" | "e":
            return latex_name(node.text) if node.text else r"\mathrm{e}"
        case "step":
            return latex_name(node.text, bare(first))
        case "sign":
            return node.text + operand(first)
        case "bracket":
            return latex_of(first) if node.text else enclosed(latex_of(first))
        case "power":
            base = enclosed(latex_of(first)) if first[:2] == ("bracket", "frac") else latex_of(first)
            return f"{{{base}}}^{{{bare(node.parts[1])}}}"
        case "call" if node.text == "sqrt" and len(node.parts) == 1:
            return rf"\sqrt{{{bare(first)}}}"
        case "call" if node.text == "integral" and len(node.parts) == 4:
            variable, start, end = map(bare, node.parts[1:])
            integrand = enclosed(latex_of(first)) if first.kind == "sum" else operand(first)
            return rf"\int_{{{start}}}^{{{end}}} {integrand}\,d{variable}"
        case "call":
            return latex_name(node.text) + enclosed(", ".join(map(latex_of, node.parts)))
        case "product":
            # The first factor is typeset once only, or the work would double with each nested fraction.
            text = bare(first) if signs[0] == "/" else latex_of(first)
            for sign, part in zip(signs, node.parts[1:], strict=True):
                if sign == "/":
                    text = rf"\frac{{{text}}}{{{bare(part)}}}"
                else:
                    text = rf"{text} \cdot {operand(part)}"
            return text
    drawn = [{"<": r"\lt", "<=": r"\le", ">": r"\gt", ">=": r"\ge"}.get(sign, sign) for sign in signs]
    rest = (f" {sign} {operand(part)}" for sign, part in zip(drawn, node.parts[1:], strict=True))
    return latex_of(first) + "".join(rest)
