import runpy

import pytest

from epiwidgets.papers import PAPERS
from epiwidgets.papers.claims import Claim, Claims
from project import ROOT

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "claims_page.py"))
RECORDS = [claim for paper in PAPERS for claim in getattr(paper.load(), "claims", ())]


@pytest.mark.parametrize("claim", RECORDS, ids=lambda claim: claim.printed)
def test_a_printed_number_agrees_or_has_a_cause(claim):
    assert claim.agrees != bool(claim.cause), f"{claim.where}, {claim.quantity}: {claim.shown}"


def test_the_page_is_current():
    assert SCRIPT["PAGE"].read_text(encoding="utf-8") == SCRIPT["page"](), "Run make notebooks."


@pytest.mark.parametrize(
    ("printed", "value", "agrees"),
    [
        ("0.64", 0.6449, True),
        ("0.64", 0.6499, True),
        ("0.64", 0.6351, True),
        ("0.64", 0.6349, False),
        ("0.64", 0.65, False),
        ("0.640", 0.642, False),
        ("-0.64", -0.6499, True),
        ("-0.64", -0.6349, False),
        ("3.02e8", 3.024e8, True),
    ],
)
def test_agreement_goes_by_the_printed_digits(printed, value, agrees):
    assert Claim("", "", printed, lambda: value).agrees == agrees


def test_a_record_stays_text_in_html():
    assert "&lt;b&gt;" in Claims("A", [Claim("<b>", "x", "1", lambda: 1)])._repr_html_()
