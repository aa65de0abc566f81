"""A formula's tree in LaTeX, which shows the user how their text was read."""

from .grammar import Node
from .printing import latex_name

_COMPARISONS = {"<": r"\lt", "<=": r"\le", ">": r"\gt", ">=": r"\ge"}


def latex_of(node: Node) -> str:
    """The tree in LaTeX, with nothing simplified or reordered, and with every fraction and power drawn."""
    match node.kind:
        case "number":
            return _number(node.text)
        case "e":
            return r"\mathrm{e}"
        case "name":
            return latex_name(node.text)
        case "step":
            return latex_name(node.text, _bare(node.parts[0]))
        case "sign":
            return node.text + _operand(node.parts[0])
        case "bracket":
            inner = latex_of(node.parts[0])
            return inner if _is_fraction(node) else _enclosed(inner)
        case "power":
            return _power(*node.parts)
        case "call":
            return _call(node.text, node.parts)
        case "product":
            return _product(node)
    return _sum_or_comparison(node)


def _is_fraction(node: Node) -> bool:
    r"""\frac{a}{b} groups as a bracket does, but none was typed."""
    return node.kind == "bracket" and node.text == "frac"


def _enclosed(text: str) -> str:
    return rf"\left({text}\right)"


def _bare(node: Node) -> str:
    """Without outer brackets, for a place that groups by itself. A comparison needs them to be a value."""
    while node.kind == "bracket" and node.parts[0].kind != "compare":
        node = node.parts[0]
    return latex_of(node)


def _operand(node: Node) -> str:
    """For a place after a sign, where a second sign needs brackets."""
    text = latex_of(node)
    return _enclosed(text) if node.kind == "sign" else text


def _number(text: str) -> str:
    digits, _, exponent = text.lower().partition("e")
    return _enclosed(rf"{digits} \times 10^{{{exponent}}}") if exponent else digits


def _power(base: Node, exponent: Node) -> str:
    text = latex_of(base)
    if _is_fraction(base):
        text = _enclosed(text)
    return f"{{{text}}}^{{{_bare(exponent)}}}"


def _call(function: str, arguments: tuple[Node, ...]) -> str:
    if function == "sqrt" and len(arguments) == 1:
        return rf"\sqrt{{{_bare(arguments[0])}}}"
    if function == "integral" and len(arguments) == 4:
        body = arguments[0]
        integrand = _enclosed(latex_of(body)) if body.kind == "sum" else _operand(body)
        variable, start, end = map(_bare, arguments[1:])
        return rf"\int_{{{start}}}^{{{end}}} {integrand}\,d{variable}"
    return latex_name(function) + _enclosed(", ".join(map(latex_of, arguments)))


def _product(node: Node) -> str:
    first, *others = node.parts
    signs = node.text.split()
    # The first factor is typeset once only, or the work would double with each nested fraction.
    text = _bare(first) if signs[0] == "/" else latex_of(first)
    for sign, part in zip(signs, others, strict=True):
        text = rf"\frac{{{text}}}{{{_bare(part)}}}" if sign == "/" else rf"{text} \cdot {_operand(part)}"
    return text


def _sum_or_comparison(node: Node) -> str:
    first, *others = node.parts
    text = latex_of(first)
    for sign, part in zip(node.text.split(), others, strict=True):
        text += f" {_COMPARISONS.get(sign, sign)} {_operand(part)}"
    return text
