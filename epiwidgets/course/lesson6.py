"""The exercises of lesson 6: an SIR model fitted to influenza in a school, and to COVID-19 in Austria."""

import math
from functools import cache

from ..analysis.fitting import Fit, fit
from ..analysis.fitting.change_points import with_change
from ..cases import Cases
from ..core.errors import InputError
from ..core.model import Model
from .questions import Choice, Formula, Number

# Anonymous, British Medical Journal 1978;1:587, as read from its figure by de Vries et al. (2006).
IN_BED = (3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4)


# Confirmed cases of COVID-19 in Austria, 1 March to 30 April 2020: the daily rises of the running total in the
# COVID-19 Data Repository of the Center for Systems Science and Engineering (CSSE) at Johns Hopkins University,
# as it stood in May 2020 (CC BY 4.0). See Dong, Du and Gardner, Lancet Infectious Diseases 20 (2020), 533–534.
_AUSTRIA = """
5 4 3 8 12 14 24 25 27 51 64 56 202 151 205 158 314 314 367 375 426 768 892 809 305 1321 748 614 517 830 562
531 418 395 257 270 246 342 303 302 311 251 139 96 185 110 140 119 76 78 46 78 52 77 69 77 77 49 83 45 50
"""


def first_wave() -> Cases:
    """Austria's new cases of COVID-19 on each day of March and April 2020, from Johns Hopkins University."""
    return Cases([int(count) for count in _AUSTRIA.split()], start="2020-03-01", name="new cases in Austria")


def austria() -> Model:
    return school().replace(beta=0.4, gamma=0.2, S=8_900_000, I=10)


@cache
def mended() -> Fit:
    """The first wave, with a β that changes once."""
    model, free = with_change(austria(), "beta", 25)
    return fit(model, first_wave(), free, "S -> I", loss="negative-binomial", progress=False)


def _r_after() -> float:
    return mended().parameters["beta_after"] / austria().numbers["gamma"]


def school() -> Model:
    flows = "S -> I : beta*S*I/N \n I -> R : gamma*I"
    return Model(flows, {"beta": 1.0, "gamma": 0.3}, {"S": 760, "I": 3})


@cache
def _fitted(scheme: str = "continuous", h: float = 1.0) -> Fit:
    return fit(school(), IN_BED, ["beta", "gamma"], "I", scheme, h, progress=False)


def _rate(name: str) -> float:
    return _fitted().parameters[name]


def _growth_rate() -> float:
    return _rate("beta") - _rate("gamma")


def _small_enough(h: float) -> tuple[bool, str]:
    if not 0.005 <= h <= 1:
        raise InputError("Choose a step from 0.005 to 1 day.")
    stepped, continuous = _fitted("nsfd", h).model.r0(), _fitted().model.r0()
    excess = stepped / continuous - 1
    words = f"With $h = {h:g}$ NSFD gives $R_0 = {stepped:.3f}$, which is {100 * excess:.1f}% above {continuous:.3f}."
    if 0.03 <= excess <= 0.05:
        return True, words
    return False, f"{words} {'Go smaller.' if excess > 0.05 else 'A larger step will do.'}"


EXERCISES = {
    "6.1": Number(
        r"By the continuous fit, how long does the number in bed take to double in the first days, while $S \approx N$?",
        lambda: math.log(2) / _growth_rate(),
        # Wide enough for the nearest whole number of hours.
        rtol=0.025,
        unit="days",
        mistakes=lambda: {
            math.log(2)
            / _rate("beta"): r"That leaves out recovery. The net rate of growth is $\beta - \gamma$.",
            1 / _growth_rate(): "That is the time to grow by a factor $e$. Doubling is quicker.",
            1 / _rate("gamma"): "That is the mean time that a boy spends in bed.",
        },
        hint=r"With $S = N$ the equation for $I$ is $I' = (\beta - \gamma) I$.",
        solution=lambda: (
            rf"$I$ grows like $e^{{rt}}$ with $r = \beta - \gamma = {_growth_rate():.3f}$ a day. It doubles in "
            rf"$\ln 2 / r = {math.log(2) / _growth_rate():.3f}$ days: about {24 * math.log(2) / _growth_rate():.0f} hours."
        ),
    ),
    "6.2": Formula(
        r"The reports grow by a factor $G$ in each step of length $h$. Which $\beta$ gives that growth under NSFD? Answer in $G$, $\gamma$ and $h$.",
        "(G*(1 + h*gamma) - 1)/h",
        names=["G", "gamma", "h"],
        mistakes={
            "gamma + (G - 1)/h": r"That is forward Euler's. NSFD reads the recoveries at step $n + 1$, so $\gamma$ is in a denominator.",
            "gamma + (1 - 1/G)/h": "That is backward Euler's. NSFD reads the $I$ that infects at step $n$.",
            "gamma + log(G)/h": "That is the continuous model's.",
        },
        hint=r"Solve $G = \dfrac{1 + h\beta}{1 + h\gamma}$ for $\beta$.",
        solution=(
            r"$1 + h\beta = G(1 + h\gamma)$, so $\beta = G\gamma + (G - 1)/h$. Dividing by $\gamma$ gives "
            r"$R_0 = G + (G - 1)/(h\gamma)$. As $h \to 0$ with $G = e^{rh}$, this tends to the continuous $1 + r/\gamma$."
        ),
    ),
    "6.3": Number(
        r"Forward Euler with $h = 1$ is at the peak, with 298 of the 763 boys in bed. What is the largest $\beta$ for which the next $S$ is not negative?",
        sum(school().initial.values()) / max(IN_BED),
        unit="per day",
        bound="beta <",
        mistakes={
            max(IN_BED)
            / sum(school().initial.values()): r"That is $I/N$. Now ask when $\beta I/N$ passes 1.",
            1.0: r"$\beta \le 1$ is safe for every $I$. Here you know $I$, so you can allow more.",
        },
        hint=r"$S_{n+1} = S_n (1 - h\beta I_n/N)$.",
        solution=(
            r"The bracket is not negative while $\beta \le N/(hI_n) = 763/298 = 2.56$. Matching the early growth takes "
            r"$\beta = 2.95$, so forward Euler cannot have the true growth, the true peak and a positive $S$ at once."
        ),
    ),
    "6.4": Number(
        r"Find a step $h$ at which the $R_0$ fitted under NSFD is between 3% and 5% above the continuous one. Your step is tried in a real fit.",
        0.05,
        unit="days",
        check=_small_enough,
        hint="The schemes are of first order: for small steps the excess is nearly proportional to $h$. Start from the table's row for $h = 0.1$.",
        solution="At $h = 0.1$ the excess is 7.8%, so $h = 0.05$ gives about half of that. That is twenty steps for each report.",
    ),
    "6.5": Choice(
        r"With $S(0)$, $I(0)$ and the reporting fraction all free, the fit cannot tell them apart. What would settle it?",
        [
            "The school's register, which gives $N$",
            "Counting the boys in bed twice a day, and not once",
            "A smaller step $h$, or a better scheme",
            "More starts for the search",
        ],
        0,
        mistakes={
            1: "Twice the boys with half of them reported gives the same curve at every moment, so no number of reports helps.",
            2: "The differential equation itself has this symmetry, and so does each scheme at each step size.",
            3: "More starts would find more points on the same ridge, all equally good.",
        },
        hint="Double $S$, $I$ and $R$, and halve the reporting fraction. What happens to the reports?",
        solution=(
            r"Multiplying every compartment by $c$ multiplies every flow by $c$, as $\beta SI/N$ and $\gamma I$ show. "
            "Dividing the reporting fraction by $c$ then restores the reports. Only knowledge from outside the series can fix $c$."
        ),
    ),
    "6.6": Choice(
        r"When transmission itself is random, why does the 95% interval for $\beta$ miss the truth so often?",
        [
            "One lucky early case shifts all later counts",
            "The search stops in a valley that is not the lowest one",
            "The Poisson law has too small a variance for each single count",
            "Thirty reports are too few",
        ],
        0,
        mistakes={
            1: "The same search gives intervals that hold, when only the reports are noisy.",
            2: "The negative binomial allows more variance, and its intervals miss too. What do both assume of two different days?",
            3: "Thirty are enough when only the reports are noisy.",
        },
        hint="The likelihood is a product, with one factor for each day. What does that assume?",
        solution=(
            "The likelihood treats each day's error as independent. But an extra case on day 2 has descendants on every later "
            "day, so the whole wave comes early. The fit takes thirty such errors for thirty pieces of evidence, and changes the rates."
        ),
    ),
    "6.7": Number(
        r"Mend the fit to Austria's first wave, with $\gamma = 0.2$ and negative binomial noise, until its AIC is below 650. How many people does one case infect in April?",
        _r_after,
        # Wide enough for a fit that frees I(0) as well.
        rtol=0.03,
        mistakes=lambda: {
            mended().parameters[
                "beta_after"
            ]: r"That is $\beta$ after the change. A case infects for $1/\gamma$ days.",
            mended().r_over_time[0]: "That is $R$ in early March, before the change.",
        },
        hint=r"Set **Changes** to $\beta$ and press **Fit**. Then read the right-hand picture, or work out $\beta S/(\gamma N)$.",
        solution=lambda: (
            rf"After the change $\beta = {mended().parameters['beta_after']:.3f}$, and $S/N$ is still above 0.99. So "
            rf"$R = {_r_after():.2f}$. The wave ended because $R$ fell below 1, and not for want of people to infect."
        ),
    ),
}
