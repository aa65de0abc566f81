"""What the builder's menu offers: the starters, and the student's own drafts."""

import importlib
import json
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import InputError
from ..core.model import Model
from ..core.revision import Numbers
from ..papers import starters

_OPTIONS = ("scheme", "h", "denominator", "horizon", "ranges")


@dataclass(frozen=True)
class Draft:
    """The builder's boxes, with the last model that worked and how it was stepped."""

    text: str
    infected: str
    model: Model
    options: Mapping[str, Any] = field(default_factory=dict)
    numbers: Numbers = field(default_factory=Numbers)

    def stored(self) -> dict[str, Any]:
        """The draft as JSON, with tuples as lists."""
        model, numbers = self.model, self.numbers
        parts = {name: dict(getattr(model, name)) for name in ("parameters", "initial", "history")}
        draft = {
            "text": self.text,
            "infected": self.infected,
            "model": {"flows": model.text, **parts, "infected": model.infected, "name": model.name},
            "options": {name: self.options[name] for name in _OPTIONS if name in self.options},
            "remembered": {"parameters": dict(numbers.parameters), "initial": dict(numbers.initial)},
        }
        return json.loads(json.dumps(draft, default=float))

    @classmethod
    def from_stored(cls, item: Mapping[str, Any]) -> "Draft":
        if not isinstance(item["text"], str) or not isinstance(item["infected"], str):
            raise InputError("A draft's text is damaged.")
        made = item["model"]
        parts = made["flows"], made["parameters"], made["initial"], made["infected"] or None
        model = Model(*parts, history=made["history"], name=made["name"])
        options = {name: item["options"][name] for name in _OPTIONS if name in item["options"]}
        numbers = Numbers(dict(item["remembered"]["parameters"]), dict(item["remembered"]["initial"]))
        return cls(item["text"], item["infected"], model, options, numbers.updated(model))


def draft_of(model: Model, **options: Any) -> Draft:
    return Draft(typed_text(model), typed_infected(model), model, options)


def typed_text(model: Model) -> str:
    return textwrap.dedent(model.text).strip("\n").rstrip()


def typed_infected(model: Model) -> str:
    """Empty if the names give the infected away, so that an E typed later joins them by itself."""
    guessed = Model(model.text, model.parameters).infected
    return "" if guessed == model.infected else ", ".join(model.infected)


def _paper(name: str, **options: Any) -> Callable[[], Draft]:
    return lambda: draft_of(importlib.import_module(f"..papers.{name}", __package__).model(), **options)


STARTERS: dict[str, Callable[[], Draft]] = {
    "SIS": lambda: draft_of(starters.sis(), horizon=100),
    "SIR": lambda: draft_of(starters.sir(), horizon=120),
    "SEIR": lambda: draft_of(starters.seir(), horizon=150),
    "Vaccination": lambda: draft_of(starters.vaccination(), horizon=400, ranges={"p": (0, 1)}),
    "Host–vector": lambda: draft_of(starters.host_vector(), horizon=150),
    "Ma, Zhou and Cao": _paper("ma", scheme="forward-euler", horizon=800),
    "Wang, Teng and Zhang": _paper("zhang", scheme="backward-euler"),
    "Wang, Teng and Rehim": _paper("rehim", scheme="backward-euler"),
    "Delayed SIR": _paper("delayed", scheme="backward-euler", horizon=100),
    "Mateus, Silva and Vaz": _paper("mateus", horizon=50),
}
