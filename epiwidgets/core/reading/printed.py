"""Equations as books and PDFs print them, brought into the one form that `flows.py` reads.

A copied system comes with equation numbers, braces and line breaks, and counts its steps in one of many
ways. What has only one meaning is rewritten here. What has two gets a question, and never a guess.
"""

import re
import unicodedata
from collections.abc import Iterator

from ..errors import InputError
from ..formulas.functions import FUNCTIONS
from ..formulas.printing import NAME
from ..formulas.words import plain

Lines = list[tuple[int, str]]
"""Each line with its number in the typed text."""

ARROW = re.compile(r"-+>|→")

_COMMANDS = re.compile(
    r"\\begin\{(?:array|alignat\*?)\}\{[^{}]*\}|\\(?:begin|end|tag\*?|label)\s*\{[^{}]*\}"
    r"|\\(?:nonumber|notag|eqno|hfill|qquad|quad)(?![a-z])|\\left\s*(?:\\\{|\.)(?!.*\\right\s*\\\})"
    r"|\\right\s*\.|\\[\[\]()]|[$&⎧⎨⎩⎪⎫⎬⎭]"
)
_LINE_BREAK = re.compile(r"\\\\(?:\[[\d.]+[a-z]+\])?")
# Word and PDFs set formulas in Unicode's italic alphabets, and use other signs for ′, Δ and =.
_ITALICS = re.compile("[\U0001d400-\U0001d7ffℎ]")
_SIGNS = str.maketrans({"∆": "Δ", "≡": "=", "≔": "=", "＝": "=", "ʹ": "′", "\u200b": ""})
_PUNCTUATION = " \t,;."

_NUMBER = r"(?:Eqn?\.?\s*)?(?:[A-Z]\.)?\d+(?:[-–.]\d+)*(?:[ .]?[a-z])?['′]?"
# These could also be formulas, as (S1) and (a) are, so they must stand well apart.
_OTHER_LABEL = r"[A-Z]\d+[a-z]?|[ivx]+|[IVX]{2,}|[a-h]"
_LABEL = rf"(?:[(\[]|(?<=\s\s)\{{)\s*(?:(?P<number>{_NUMBER})|{_OTHER_LABEL})\s*[)\]}}]"
_LAST_LABEL = re.compile(rf"(?P<gap>(?:[\s,;.…]|(?<!-)-{{2,}}(?!-)>?){{0,200}})(?P<label>{_LABEL})[\s,;.]*$")
_FIRST_LABEL = re.compile(rf"(?:{_LABEL}|\d+[.)])\s+(?=[^=+\-−*/\s][^=]*=)")
_RANGE = re.compile(
    r"(?:[,;]\s*|\s\s|\s(?=for\s))(?:for\s+(?:all\s+)?)?[nkt]\s*"
    r"(?:=\s*[01]\s*,.*|(?:>=?|≥|⩾|\\geq?)\s*[01]|(?:∈|\\in\b).*)$"
)
_CONJUNCTION = re.compile(r"^(?:\\text\{\s*)?(?:and|where|with)\b\s*\}?(?!\s*[=(])|(?<=,)\s*and$")
_OPERATORS = tuple("+-−–*/^·×=(")


def on_line(number: int, error: InputError) -> InputError:
    """The same error, with its line in the message and in ``line``."""
    error.args = (f"Line {number}: {error}",)
    error.line = number
    return error


def without_layout(lines: Lines) -> Lines:
    """One equation or shorthand on each line, with nothing else on it."""
    rows: Lines = []
    for number, line in lines:
        line = _ITALICS.sub(lambda letter: unicodedata.normalize("NFKC", letter[0]), line).translate(_SIGNS)
        # Two spaces keep an equation number apart from the formula.
        rows += [(number, _COMMANDS.sub("  ", row).strip()) for row in _LINE_BREAK.split(line)]
    tidy: Lines = []
    for number, row in without_equation_numbers(rows):
        for statement in _statements(_RANGE.sub("", row.rstrip(_PUNCTUATION))):
            if tidy and _continues(tidy[-1][1], statement):
                tidy[-1] = (tidy[-1][0], f"{tidy[-1][1]} {statement}")
            else:
                tidy.append((number, statement))
    return tidy


def without_equation_numbers(lines: Lines) -> Lines:
    """The lines without a book's (2), (2.1), (3a) or [4], which would otherwise be read as factors."""
    functions = {*FUNCTIONS, *re.findall(r"^(\w+)\(.*\)\s*=", "\n".join(line for _, line in lines), re.M)}
    labels = [_last_label(line, functions) for _, line in lines]
    numbered = _count_up([label["number"] for label in labels if label and label["number"]])
    found = []
    for (number, line), label in zip(lines, labels, strict=True):
        if label and not (numbered or _is_surely_a_label(label)):
            question = (
                f"Is the {label['label']} at the end the number of the equation? If so, delete it. "
                "If it is a factor, put * before it."
            )
            raise on_line(number, InputError(question))
        # A line may have the number of its system as well as its own.
        while label:
            line = line[: label.start()]
            label = _last_label(line, functions)
            label = label if label and _is_surely_a_label(label) else None
        first = _FIRST_LABEL.match(line)
        line = line[first.end() :] if first else line
        if line:
            found.append((number, line))
    return found


def _count_up(numbers: list[str]) -> bool:
    """Whether one number follows on from another, as 2.2 does from 2.1, and 3b from 3a."""
    following = (number[:-1] + chr(ord(number[-1]) + 1) for number in numbers if not number.startswith("0"))
    return any(number in numbers for number in following)


def _last_label(line: str, functions: set[str]) -> re.Match[str] | None:
    """The bracket that ends a line, if it may be an equation number."""
    label = _LAST_LABEL.search(line)
    if label is None:
        return None
    before, gap = line[: label.start()], label["gap"]
    if _stands_apart(label):
        # After a sign it is a value, unless that sign carries the equation on to the next line.
        return None if before.endswith((*"*/^·×=(", ":")) else label
    word = re.search(r"\w*$", before)
    is_argument = bool(word and word[0] and (not gap or word[0] in functions))
    is_value = before.endswith((*_OPERATORS, ":")) or (not gap and _starts_with_zero(label))
    return None if is_argument or is_value or not label["number"] else label


def _stands_apart(label: re.Match[str]) -> bool:
    return label["gap"] not in ("", " ") or label.start() == 0


def _starts_with_zero(label: re.Match[str]) -> bool:
    """(0.5) is far more often a factor than a number."""
    return (label["number"] or "").startswith("0")


def _is_surely_a_label(label: re.Match[str]) -> bool:
    if _starts_with_zero(label):
        return False
    # Nobody writes a whole factor last and in brackets, but (1.5) or (2a) may be one.
    return _stands_apart(label) or (label["gap"] == " " and label["number"].isdigit())


def _statements(row: str) -> Iterator[str]:
    """The equations of a row such as "S' = −βSI, I' = βSI − γI"."""
    # The large brace before a system has no partner.
    if row.startswith("{") and row.count("{") > row.count("}"):
        row = row[1:]
    starts, depth = [0], 0
    for place, letter in enumerate(row):
        depth += (letter in "([{") - (letter in ")]}")
        is_separator = letter in ",;" and depth == 0 and row[place - 1] != "\\"
        if is_separator and "=" in row[starts[-1] : place] and "=" in row[place:]:
            starts.append(place + 1)
    for start, end in zip(starts, [*starts[1:], len(row)], strict=True):
        statement = _CONJUNCTION.sub("", row[start:end].strip()).strip(_PUNCTUATION)
        if statement:
            yield statement


def _continues(above: str, line: str) -> bool:
    """Whether `line` is the rest of the line above."""
    if ARROW.search(line):
        return False
    # Text that is copied from a PDF has the two halves of dS/dt on two lines.
    if re.fullmatch(r"d\s?\w+(?:\(t\))?", above) and re.match(r"dt\b", line):
        return True
    return line.startswith(tuple("+-−–=×")) or (above.endswith(_OPERATORS) and "=" not in line)


_OF_T = rf"\s*(?P<name>{NAME.pattern})\s*(?:\(t\))?\s*"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"\(?d{_OF_T}\)?[/\s]\s*\(?d\s*t\)?",
        rf"\\frac\s*\{{\s*d{_OF_T}\}}\s*\{{\s*d\s*t\s*\}}",
        rf"(?:\(?d/dt\)?|\\frac\{{d\}}\{{dt\}}|\\dot|˙)\s*[(\[]?{_OF_T}[)\]]?",
        rf"(?P<name>{NAME.pattern})\s*['′’˙]\s*(?:\(t\))?",
    )
]


def differentiated(left: str) -> str | None:
    """S, if `left` is dS/dt, S′, Ṡ or another way to print that derivative."""
    # A dot over a letter may be part of the character, or follow it.
    left = re.sub(r"^(.)\u0307", r"\\dot \1", unicodedata.normalize("NFD", left))
    left = re.sub(r"\\dot\s*\{([^{}]*)\}", r"\\dot \1", unicodedata.normalize("NFC", left))
    left = re.sub(r"\^\{?\\prime\}?", "'", left)
    left = re.sub(r"\\partial\s*|∂|\\mathrm\{d\}|\{\\rm d\}", "d", plain(left))
    left = re.sub(r"(['′’˙])(_\w+|_\{\w+\}|[₀-₉]+)", r"\2\1", left)
    for pattern in _DERIVATIVES:
        if match := pattern.fullmatch(plain(left).strip()):
            return match["name"]
    return None


def with_usual_steps(lines: Lines) -> Lines:
    """Difference equations such as S(t+h) =, Sⁿ⁺¹ =, Sₜ = Sₜ₋₁ … and ΔS =, written with S[n+1].

    Only for text that has no flow and no equation of the usual kinds. Beside those, ΔS = … is a shorthand.
    """
    for rewritten in (_from_step_length, _from_superscripts, _from_differences, _from_previous_step):
        if (found := rewritten(lines)) is not None:
            return found
    return lines


def _left_sides(lines: Lines, pattern: str) -> list[re.Match[str]]:
    matches = (re.match(pattern, plain(line).strip()) for _, line in lines)
    return [match for match in matches if match]


def _refuse_any(lines: Lines, pattern: str, message: str) -> None:
    for number, line in lines:
        if re.search(pattern, plain(line)):
            raise on_line(number, InputError(message))


def _from_step_length(lines: Lines) -> Lines | None:
    later = r"_?[(\[{]\s*t\s*\+\s*h\s*[)\]}]"
    heads = _left_sides(lines, rf"[^=]*?({NAME.pattern}?){later}")
    if not heads:
        return None
    # I(t − τ) would be counted in steps, though it is written in time.
    names = "|".join(head[1] for head in heads)
    advice = "Count a delay in steps. Write the equations with S[n+1], and a delay as I[n - tau/h]."
    _refuse_any(lines, rf"(?:{names})_?[(\[{{]\s*t\s*-", advice)
    return [(number, re.sub(rf"({names}|N){later}", r"\1[t+1]", line)) for number, line in lines]


def _from_superscripts(lines: Lines) -> Lines | None:
    raised = str.maketrans("ⁿᵏᵗ⁺⁻¹²³", "nkt+-123")

    def lowered(line: str) -> str:
        return re.sub("[ⁿᵏᵗ](?:[⁺⁻][¹²³])?", lambda step: f"^{{{step[0].translate(raised)}}}", plain(line))

    lines = [(number, lowered(line)) for number, line in lines]
    heads = _left_sides(lines, rf"[^=]*?({NAME.pattern})\^[{{(]+\s*([nkt])\s*\+\s*1\s*[)}}]")
    if not heads:
        return None
    # Only a compartment has a step. On a parameter, ^n is a power.
    names, n = "|".join([*(head[1] for head in heads), "N"]), heads[0][2]
    step = rf"{n}(?:\s*[+-]\s*\w+)?"
    pattern = re.compile(rf"({names})\^(?:\{{\(({step})\)\}}|[{{(]\s*({step})\s*[)}}]|({n}))")
    return [(number, pattern.sub(r"\1[\2\3\4]", line)) for number, line in lines]


_AT_STEP = r"(?:_?[\[({]\s*(?P<index>[nkt])\s*[\])}]|_(?P<low>[nkt])|(?P<small>[ₙₖₜ]))"


def _index(match: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", match["index"] or match["low"] or match["small"] or "")


def _from_differences(lines: Lines) -> Lines | None:
    pattern = rf"Δ\s*(?!t\b)(?P<name>{NAME.pattern}?){_AT_STEP}?\s*(?P<over>/\s*h\s*)?="
    heads = _left_sides(lines, pattern)
    if not heads:
        return None
    names = "|".join(head["name"] for head in heads)
    text = plain("\n".join(line for _, line in lines))
    stepped = re.search(rf"(?:{names}){_AT_STEP}", text)
    n = _index(stepped) if stepped else "n"
    x = heads[0]["name"]
    question = (
        f"Does Δ{x} look forwards or backwards? Write it out, as in {x}[{n}+1] - {x}[{n}] = …, with the "
        "right-hand side counted in the same way."
    )
    _refuse_any(lines, rf"(?:{names})_?[\[({{]\s*[nkt]\s*-", question)
    _refuse_any(
        lines, rf"=.*Δ\s*(?:{names})", f"Δ{x} may stand only on the left. On the right, write it out."
    )

    def written_out(head: re.Match[str]) -> str:
        return f"({head['name']}[{n}+1] - {head['name']}[{n}]){head['over'] or ''} ="

    return [(number, re.sub(f"^{pattern}", written_out, plain(line).strip())) for number, line in lines]


def _from_previous_step(lines: Lines) -> Lines | None:
    heads = _left_sides(lines, rf"\(?(?P<name>{NAME.pattern}?){_AT_STEP}\s*[-=]")
    text = plain("\n".join(line for _, line in lines))
    remembered = [
        head for head in heads if re.search(rf"{head['name']}_?[\[({{]\s*{_index(head)}\s*-\s*1", text)
    ]
    if not remembered:
        return None
    x, n = remembered[0]["name"], _index(remembered[0])
    step = re.compile(
        rf"(?<=\w)_?[\[({{]\s*{n}\s*(?:-\s*(?P<back>\d+)\s*)?[\])}}]|_{n}(?![a-z\d])|{'ₙₖₜ'['nkt'.index(n)]}"
    )

    def one_later(match: re.Match[str]) -> str:
        offset = 1 - int(match["back"] or 0)
        return f"[{n}{offset:+}]" if offset else f"[{n}]"

    # A line such as λ_t = βI_{t-1} defines no compartment, and must not be counted in N as if it did.
    passing = {head["name"] for head in heads if head not in remembered} - {"N"}
    for name in sorted(passing):
        advice = (
            f"{name} is never read at {n} - 1, so it may be a shorthand or a compartment. Write each "
            f"compartment as in {x}[{n}+1] = {x}[{n}] …, and a shorthand as {name} = …."
        )
        _refuse_any(lines, rf"^\s*{name}{_AT_STEP}", advice)
    shifted = []
    for number, line in lines:
        line = plain(line).strip()
        left = step.sub("", line.partition("=")[0]).strip()
        # N_t = S_t + I_t holds at every step, so it is a shorthand and need not move.
        if left == "N" and "-" not in line:
            shifted.append((number, line))
        elif re.search(rf"(?<![A-Za-z_]){n}(?![A-Za-z])", step.sub("", line)):
            advice = (
                f"Count the steps from the one that is known. Write {x}[{n}+1] = {x}[{n}] … for "
                f"{x}[{n}] = {x}[{n}-1] …, and put {n} + 1 for {n} everywhere else."
            )
            raise on_line(number, InputError(advice))
        else:
            shifted.append((number, step.sub(one_later, line)))
    return shifted


_STEP_ADVICE = "Call the length of a step h, as in (S[n+1] - S[n])/h = …, and give it in parameters."
_ADVICE = {
    r"\w_?[(\[]\s*0\s*[)\]]": "Give the values at the start in initial, as in initial={'S': 990}.",
    r"\w[(\[{]\s*t\s*\+\s*(?![\s1h])|Δ.*Δ\s*t": _STEP_ADVICE,
    r"''|″|′′|\\ddot|^d\^?[2²]": "Only first derivatives are read. Make X' a compartment of its own.",
    r"^(?:\\frac\{)?[d∂].*[/{]\s*[d∂]\s*(?!t\b)\w": "Call time t, as in dS/dt = ….",
    r"[\[({]\s*[^\Wnkt\d]\s*\+\s*1\s*[\])}]": "Count the steps with n, k or t, as in S[n+1] = ….",
    r"\w\s?[nkt]\s*\+\s*1$": "Put the step in brackets, on both sides, as in S[n+1] = S[n] - b*S[n]*I[n].",
    r"^Δ": "Write the difference out, as in S[n+1] - S[n] = ….",
    r"¼|þ": "The PDF has given ¼ for = and þ for +, and may have lost minus signs. Type the line anew.",
}


def advice_on(line: str) -> str | None:
    """How to write a line that is printed in a way that cannot be read safely."""
    left = plain(line.partition("=")[0]).strip()
    return next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, left)), None)
