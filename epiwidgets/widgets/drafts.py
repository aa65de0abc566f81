"""A draft in the model builder: what is typed, the model that it makes, and its stored form."""

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import InputError
from ..core.model import Model
from ..core.revision import Numbers, revise
from ..registry import STARTERS

_OPTIONS = ("scheme", "h", "denominator", "horizon", "ranges", "seed")


@dataclass(frozen=True)
class Draft:
    """The builder's boxes, with the last model that worked and how it was stepped."""

    text: str
    infected: str
    model: Model
    options: Mapping[str, Any] = field(default_factory=dict)
    numbers: Numbers = field(default_factory=Numbers)
    new_infections: str = ""

    def stored(self) -> dict[str, Any]:
        """The draft as JSON, with tuples as lists."""
        model = self.model
        numbers = self.numbers
        parts = {name: dict(getattr(model, name)) for name in ("parameters", "initial", "history")}
        draft: dict[str, Any] = {
            "text": self.text,
            "infected": self.infected,
            "model": {"flows": model.text, **parts, "infected": model.infected, "name": model.name},
            "options": {name: self.options[name] for name in _OPTIONS if name in self.options},
            "remembered": {"parameters": dict(numbers.parameters), "initial": dict(numbers.initial)},
        }
        if self.new_infections:
            draft["new_infections"] = self.new_infections
        if model.new_infections:
            draft["model"]["new_infections"] = model.new_infections
        return json.loads(json.dumps(draft, default=float))

    @classmethod
    def from_stored(cls, item: Mapping[str, Any]) -> "Draft":
        new_infections = item.get("new_infections", "")
        if not all(isinstance(typed, str) for typed in (item["text"], item["infected"], new_infections)):
            raise InputError("A draft's text is damaged.")
        made = item["model"]
        parts = made["flows"], made["parameters"], made["initial"], made["infected"] or None
        model = Model(
            *parts, new_infections=made.get("new_infections"), history=made["history"], name=made["name"]
        )
        options = {name: item["options"][name] for name in _OPTIONS if name in item["options"]}
        numbers = Numbers(dict(item["remembered"]["parameters"]), dict(item["remembered"]["initial"]))
        return cls(item["text"], item["infected"], model, options, numbers.updated(model), new_infections)


def draft_of(model: Model, **options: Any) -> Draft:
    return Draft(typed_text(model), typed_infected(model), model, options, new_infections=typed_new(model))


def typed_text(model: Model) -> str:
    return textwrap.dedent(model.text).strip("\n").rstrip()


def typed_infected(model: Model) -> str:
    """Empty if the rates give the infected away, so that an E typed later joins them by itself."""
    guessed = Model(model.text, model.parameters).infected
    return "" if guessed == model.infected else ", ".join(model.infected)


def typed_new(model: Model) -> str:
    return ", ".join(model.new_infections or ())


def _listed(text: str) -> tuple[str, ...] | None:
    """The terms between commas, where those of min(a, b) do not count. A list pasted from a note will do."""
    terms = [""]
    depth = 0
    for character in re.sub(r"^\s*(?:new_infections\s*=\s*)?\[(.*)\]\s*$", r"\1", text):
        depth += (character == "(") - (character == ")")
        if character in ",;" and depth <= 0:
            terms.append("")
        elif character not in "'\"":
            terms[-1] += character
    return tuple(term.strip() for term in terms if term.strip()) or None


def starter_draft(label: str) -> Draft:
    model, options = STARTERS[label]()
    return draft_of(model, **options)


def model_of(draft: Draft, numbers: Numbers) -> Model:
    """The draft's own model while its text stands, since only then do its name and presets apply."""
    infected = re.findall(r"[^\s,;]+", draft.infected) or None
    same_infected = (
        set(infected) == set(draft.model.infected) if infected else not typed_infected(draft.model)
    )
    new_infections = _listed(draft.new_infections)
    same_new = draft.new_infections == typed_new(draft.model) or new_infections == draft.model.new_infections
    if same_infected and same_new and draft.text in (draft.model.text, typed_text(draft.model)):
        return draft.model
    return revise(draft.text, numbers, infected, draft.options.get("h", 1.0), new_infections)
