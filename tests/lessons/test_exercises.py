"""Every exercise of every lesson is sound."""

import pytest

import epiwidgets as ew
from epiwidgets.course import Choice, Number
from epiwidgets.course.catalogue import exercises_of, lessons
from epiwidgets.course.stored_answers import stored_answer

EXERCISES = {label: question for lesson in lessons() for label, question in exercises_of(lesson).items()}


def as_typed(question, answer):
    if isinstance(question, Number) and not isinstance(answer, str):
        return ", ".join(repr(float(x)) for x in (answer if isinstance(answer, tuple) else [answer]))
    return answer


@pytest.mark.parametrize("lesson", lessons())
def test_a_lesson_numbers_its_exercises_from_one(lesson):
    labels = set(exercises_of(lesson))
    assert len(labels) >= 4
    assert labels == {f"{lesson}.{n + 1}" for n in range(len(labels))}


@pytest.mark.parametrize("label", EXERCISES)
def test_an_exercise_is_sound(label):
    question = EXERCISES[label]
    feedback = question.mark(as_typed(question, question.answer))
    assert feedback.right, feedback.reply
    for wrong, reply in question.mistakes.items():
        assert question.mark(as_typed(question, wrong)) == ("wrong", reply), wrong
    options = question.options if isinstance(question, Choice) else ()
    for text in (question.prompt, question.hint, question.solution, *question.mistakes.values(), *options):
        assert text.strip()
        assert text.replace(r"\$", "").count("$") % 2 == 0, text
        assert not set(text) & set("\a\b\f\r\t\v"), f"LaTeX needs a raw string: {text!r}"
    widget = ew.exercise(label)
    saved = widget._repr_mimebundle_()[0]["text/markdown"]
    widget.close()
    assert f"Exercise {label}" in saved
    assert question.solution not in saved


AS_WRITTEN = {
    "right": {
        "0.2": ["10 + 2(5.94 − 2)", "I_1 = 17.88 people", "10 + 2(0.6·990·10/1,000 - 2)"],
        "0.3": ["I/(1+hγ)", "I_n/(1+h*gamma)", r"I_{n+1} = \frac{I_n}{1 + h\gamma}", "Iₙ₊₁ = Iₙ/(1 + γh)"],
        "0.5": ["0.44", "44%", "4/9"],
        "1.9": ["2/(gamma*(R0-1))", "h > 2N/(βI*)"],
        "3.6": ["(A - μN*)/β"],
        "4.9": ["(mu2 + gamma - a*S_star)*I_star"],
        "1.1": ["beta < 1/h - mu - p", "β ≤ [1 - h(μ + p)]/h"],
        "1.2": ["S*/N* = 1/R₀", r"\frac{S^*}{N^*} = \frac{1}{R_0}"],
        "1.6": ["I* g(I/I*) + [β(R - R*)²/(2γ) + (N - N*)²]/N*"],
        "1.7": ["1.02065*353,117,392/359,125,900"],
        "2.2": ["N[n+1] = (N[n] + hΛ - hαI[n+1])/(1 + hμ)"],
        "2.3": ["0.747", "β ≤ 0.7467", "0.746"],
        "2.4": ["1+λ*S*", "Q = 1 + λS*", "λS* + 1"],
        "2.6": ["ωI(I - I*)"],
        "2.7": ["c = 2/S*"],
        "3.2": ["c > 0.444", "44.4%"],
        "3.4": ["bA/((d2+gamma)(1-R0))", "I* ≈ bA/[(d₂ + γ)(1 − R₀)]"],
        "4.2": ["S_{n+1} = (S + hB)/[1 + h(mu1 + beta*J)]", "(S_n + hB)/(1 + hμ₁ + hβI_{n+1-j})"],
        "4.5": ["h*R0*(mu2+gamma)", "w = hβS⁰", "hβS^0", r"h\beta S^{0}"],
        "5.1": ["(e^(mu h)-1)/mu", "(np.exp(mu*h) - 1)/mu", "ϕ(h) = (e^{μh} − 1)/μ"],
        "5.2": ["b > 0.39"],
        "5.4": ["0.5+sin^2(7*pi*t)", "β(t) = 0.5 + sin²(7πt)"],
        "6.1": ["13 hours", "13.3 h", "0.55 day", "ln(2)/1.253"],
        "6.2": ["(G(1+h*gamma)-1)/h"],
    },
    "wrong": {
        "0.5": ["0.4", "0.45"],
        "4.5": ["R0*(mu2+gamma)"],
        "1.1": ["β > 1/h - mu - p"],
        "2.3": ["0.75", "β > 0.7467"],
        "2.4": ["S(1 + λS^*)/(S - S^*) - S^*(1 + λS^*)/(S - S^*)"],
        "2.5": ["0.0559"],
        "3.2": ["0.44"],
        "5.2": ["b < 0.39", "0.389"],
        "5.5": ["0.966"],
        "6.1": ["13 days", "12 hours"],
        "6.3": ["2.57"],
    },
    "unreadable": {
        "0.2": ["17,880", "17,88", "I < 17.88"],
        "0.3": ["I_n - hγI_{n+1}", "I/1+hγ)"],
        "1.1": ["p < 1/h - mu - p"],
        "4.2": ["(S_n + hB)/(1 + hμ₁ + hβI_n)"],
        "5.2": ["0.39 days"],
    },
}


@pytest.mark.parametrize(
    ("label", "text", "verdict"),
    [
        (label, text, verdict)
        for verdict in AS_WRITTEN
        for label, texts in AS_WRITTEN[verdict].items()
        for text in texts
    ],
)
def test_an_answer_as_a_student_writes_it(label, text, verdict):
    feedback = EXERCISES[label].mark(text)
    assert feedback.verdict == verdict, feedback.reply


@pytest.mark.parametrize("label", [label for label in EXERCISES if isinstance(EXERCISES[label], Choice)])
def test_the_longest_option_is_a_wrong_one(label):
    question = EXERCISES[label]
    assert not question.mark(max(question.options, key=len)).right


def test_a_wrong_choice_that_was_stored_in_other_words_is_still_that_choice():
    stored = stored_answer(EXERCISES["0.1"], {"answer": "Nobody is left to infect.", "option": 1})
    assert "nobody is left to infect" in stored
    assert EXERCISES["0.1"].mark(stored).verdict == "wrong"
