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
from .words import (
    COMPARISONS,
    OPENING,
    Token,
    Vocabulary,
    inside,
    is_symbol,
    outermost,
    starts_value,
    tokens_of,
)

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


def _joined(kind: str, signs: list[str], parts: list[Node]) -> Node:
    """A run of parts with signs between them. A lone part stands for itself."""
    return Node(kind, " ".join(signs), tuple(parts)) if signs else parts[0]


class _Reader:
    """Has a method for each rule of the grammar, which reads from the token at `at` and moves past it."""

    def __init__(self, text: str, tokens: list[Token], known: Vocabulary | None) -> None:
        self.text = shorten(text)  # only for messages
        self.tokens = tokens
        self.known = known
        self.at = 0
        self.depth = 0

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
        parts = [self.side()]
        signs = []
        while sign := self.take(*COMPARISONS):
            signs.append(sign)
            parts.append(self.side())
        directions = {sign[0] for sign in signs}
        if len(directions) > 1:
            raise InputError(f"The comparisons in {self.text} point both ways. Write them as in (1 < t < 2).")
        return _joined("compare", signs, parts)

    def side(self) -> Node:
        left = self.sum()
        if not self.take("mod"):
            return left
        parts = left, self.sum()
        if any(part.kind in ("sum", "product") for part in parts):
            raise InputError(f"How far does mod reach in {self.text}? Write it as in mod(t - 3, 7).")
        return Node("call", "mod", parts)

    def sum(self) -> Node:
        parts = [self.product()]
        signs = []
        while sign := self.take("+", "-"):
            signs.append(sign)
            parts.append(self.product())
        return _joined("sum", signs, parts)

    def product(self) -> Node:
        parts = [self.signed()]
        signs: list[str] = []
        while (sign := self.take("*", "·", "/")) or self.factor_follows():
            if not sign:
                self.check_implied_product(parts[-1], divides=signs[-1:] == ["/"])
            signs.append("/" if sign == "/" else "*")
            parts.append(self.signed())
        return _joined("product", signs, parts)

    def check_implied_product(self, last: Node, *, divides: bool) -> None:
        """Refuse a factor that follows the `last` without a sign, where that is unclear."""
        # 2\frac{1}{2} may be two and a half.
        mixed_number = self.next.text == r"\frac" and last.kind == "number" and self.is_plain_fraction()
        if self.next.kind == "number" or mixed_number:
            raise InputError(
                f"A sign is missing between {shorten(self.tokens[self.at - 1].text)} and "
                f"{shorten(self.next.text)} in {self.text}. Write * for a product."
            )
        if divides:
            raise InputError(
                f"Where does the denominator end in {self.text}? "
                "Write a/(b*c) to divide by both factors, or (a/b)*c to divide by the first."
            )

    def is_plain_fraction(self) -> bool:
        # The tokens are \frac { 1 } { 2 }.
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
            numerator = self.braced()
            denominator = self.braced()
            return Node("bracket", "frac", (Node("product", "/", (numerator, denominator)),))
        if not starts_value(token):
            raise self.unreadable()
        self.at += 1
        return Node("number", token.text) if token.kind == "number" else self.word(token.text)

    def braced(self) -> Node:
        if self.next.text != "{":
            raise InputError(r"A fraction needs two pairs of braces, as in \frac{a}{b}.")
        return self.atom()

    def bracket(self, *, single: bool = False) -> tuple[Node, ...]:
        closing = OPENING[self.take(*OPENING)]
        parts = [self.comparison()]
        while not single and self.take(",") and self.next.text != closing:
            parts.append(self.comparison())
        if not self.take(closing):
            raise self.unreadable()
        return tuple(parts)

    def word(self, word: str) -> Node:
        """A word, with whatever belongs to it. `name` is the known value that it spells, here and below."""
        name = self.known.value(word) if self.known else None
        if step := self.step(word, name):
            return step
        if self.next.text in OPENING:
            return self.before_bracket(word, name)
        if power := self.power_of_call(word, name):
            return power
        if name:
            return Node("name", name)
        if word in _BARE and self.factor_follows():
            return self.bare_call(word)
        if word == "e" and self.next.text in ("^", "**"):
            return Node("e")
        return Node("name", word)

    def step(self, word: str, name: str | None) -> Node | None:
        """S_n, or S_{n+1}."""
        known = self.known
        if known and not name and (stem := known.at_index(word)):
            self.refuse_unbraced_step(stem, known.index)
            return Node("step", stem, (Node("name", known.index),))
        if self.next.kind == "sign" and self.take("_"):
            if known and name not in known.stepped:
                raise InputError(f"{word} cannot have a step number here. Write just {word}.")
            return Node("step", name or word, self.bracket(single=True))
        return None

    def refuse_unbraced_step(self, stem: str, index: str) -> None:
        """S_n+1 may be the next value of S, or one more than this one."""
        sign = self.next
        if sign.text not in ("+", "-") or sign.spaced:
            return
        offset = self.tokens[self.at + 1]
        if offset.kind == "number" and not offset.spaced:
            step = f"{index}{sign.text}{offset.text}"
            raise InputError(f"For the step {step} write {stem}_{{{step}}}. For a sum, put in spaces.")

    def bare_call(self, function: str) -> Node:
        """ln 2. In ln 2x, readers would disagree about where the argument ends."""
        argument = self.atom()
        if self.factor_follows() or self.next.text in ("*", "·", "/", "^", "**"):
            raise InputError(f"What does {function} apply to in {self.text}? Put that in brackets.")
        return Node("call", function, (argument,))

    def power_of_call(self, word: str, name: str | None) -> Node | None:
        """sin^2(x), or I^2(t - tau). For any other power this reads nothing."""
        start = self.at
        is_function = self.known is None or word in self.known.functions
        if not (is_function or name) or not self.take("^"):
            return None
        exponent = self.take_exponent()
        if self.next.text in OPENING:
            is_number = len(exponent) == 1 and exponent[0].kind == "number"
            if is_number and (is_function or self.reads_time_first() or self.reads_step(name)):
                call = self.before_bracket(word, name)
                return Node("power", "", (call, Node("number", exponent[0].text)))
            if self.known and is_function and not name:
                raise InputError(f"Write this power of {word} as {word}(x)^p. The inverse of tan is atan.")
        self.at = start
        return None

    def take_exponent(self) -> list[Token]:
        """Pass a bracket, or one token and any minus before it, and return the tokens unread."""
        if self.next.text in OPENING:
            exponent = [token for token, _ in inside(self.tokens, self.at)]
            self.at += len(exponent) + 2
            return exponent
        length = 2 if self.next.text == "-" else 1
        exponent = self.tokens[self.at : self.at + length]
        self.at = min(self.at + length, len(self.tokens) - 1)
        return exponent

    def reads_time_first(self) -> bool:
        """Whether the next bracket is like (t) or (t - tau), as the argument of a function of time is."""
        outer = outermost(self.tokens, self.at)
        if set(COMPARISONS) & set(outer):
            return False
        # In a sum, t must come first: a(1 - t) is a product.
        is_sum = ("+" in outer or "-" in outer) and outer[0] != "-"
        return outer[0] == "t" if is_sum else "t" in outer

    def reads_step(self, name: str | None) -> bool:
        first = self.tokens[self.at + 1].text
        return bool(self.known and name in self.known.stepped and first == self.known.index)

    def before_bracket(self, word: str, name: str | None) -> Node:
        """A call, a compartment at another time or step, or the first factor of a product."""
        known = self.known
        if not name and self.is_new_parameter(word):
            name = word
        if not known or word in known.functions or not name:
            return Node("call", word, self.bracket())
        if self.reads_step(name):
            return Node("step", name, self.bracket(single=True))
        if self.reads_delay(name, known):
            return Node("call", name, self.bracket())
        return self.factor_before_bracket(word, name)

    def is_new_parameter(self, word: str) -> bool:
        """In the builder, k(1 - S) brings in a parameter k. But f, F, G and H are customary for functions."""
        if not self.known or not self.known.growing:
            return False
        return is_symbol(word) and word[0] not in "fFGH" and "," not in outermost(self.tokens, self.at)

    def reads_delay(self, name: str, known: Vocabulary) -> bool:
        """Whether the next bracket gives the time of a compartment, as in I(t - tau) but not I(t < 5)."""
        # The builder counts N among the compartments only in order to split words.
        if name not in known.compartments or (name == "N" and known.growing):
            return False
        if set(COMPARISONS) & set(outermost(self.tokens, self.at)):
            return False
        return any(token.text in known.clocks for token, _ in inside(self.tokens, self.at))

    def factor_before_bracket(self, word: str, name: str) -> Node:
        """The beta of beta(1 - u) or beta(t). In beta(I) or beta(t - 1), a function is likelier meant."""
        contents = [token for token, _ in inside(self.tokens, self.at)]
        values = sum(token.kind != "sign" for token in contents)
        if name != "t" and [token.text for token in contents] == ["t"]:
            self.bracket()  # the (t) only says that beta varies
        elif values == 1 or (name != "t" and self.reads_time_first()):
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
