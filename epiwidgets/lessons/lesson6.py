"""Lesson 6's predictions and exercises: an SIR model fitted to influenza in a school, and to COVID-19 in Austria."""

import math
from functools import cache

from ..analysis.fitting import Fit, fit
from ..analysis.fitting.change_points import with_change
from ..cases import Cases
from ..core.errors import InputError
from ..core.model import Model
from ..course import Choice, Formula, Number, Prediction

# Anonymous, British Medical Journal 1978;1:587, as read from its figure by de Vries et al. (2006).
IN_BED = (3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4)


# Confirmed cases of COVID-19 in Austria, 1 March to 30 April 2020: the daily rises of the running total in the
# COVID-19 Data Repository of the Center for Systems Science and Engineering (CSSE) at Johns Hopkins University,
# as it stood in May 2020 (CC BY 4.0). See Dong, Du and Gardner, Lancet Infectious Diseases 20 (2020), 533–534.
_AUSTRIA = """
5 4 3 8 12 14 24 25 27 51 64 56 202 151 205 158 314 314 367 375 426 768 892 809 305 1321 748 614 517 830 562
531 418 395 257 270 246 342 303 302 311 251 139 96 185 110 140 119 76 78 46 78 52 77 69 77 77 49 83 45 50
"""

# Made-up counts for the exercises. The camp's follow an SIS model with R₀ = 3. The others are Poisson draws: about
# an SIR model whose R falls from 2 to 0.8 on day 10, and about an SEIR model with R₀ = 3.
CAMP = (2, 4, 6, 12, 18, 33, 46, 69, 85, 104, 113, 124, 126, 132)
CITY = (6, 18, 12, 24, 35, 38, 49, 60, 89, 101, 57, 44, 40, 35, 35, 41, 42, 36, 30, 38)
ISLAND = (11, 20, 58, 120, 204, 324, 383, 440, 405, 289, 203, 112)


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
    stepped = _fitted("nsfd", h).model.r0()
    continuous = _fitted().model.r0()
    excess = stepped / continuous - 1
    words = f"With $h = {h:g}$ NSFD gives $R_0 = {stepped:.3f}$, which is {100 * excess:.1f}% above {continuous:.3f}."
    if 0.03 <= excess <= 0.05:
        return True, words
    return False, f"{words} {'Go smaller.' if excess > 0.05 else 'A larger step will do.'}"


def _largest_r0() -> int:
    found = [_fitted(scheme).model.r0() for scheme in ("forward-euler", "backward-euler", "nsfd")]
    return found.index(max(found))


def _growth_under_nsfd() -> float:
    rates = _fitted("nsfd").parameters
    return round((1 + rates["beta"]) / (1 + rates["gamma"]), 1)


def _infected_by_the_peak() -> float:
    run = austria().simulate(steps=600, h=0.25, scheme="continuous")
    return round(run["S"][0] - run["S"][run["I"].argmax()], -5)


def _width(loss: str) -> float:
    interval = fit(school(), IN_BED, ["beta", "gamma"], "I", loss=loss, progress=False).r0_interval
    assert interval is not None
    low, high = interval
    return high - low


def _intervals_that_hold() -> int:
    town = school().replace(beta=0.6, gamma=0.2, S=4990, I=10)
    held = 0
    for seed in range(12):
        outbreak = town.simulate(steps=300, h=0.1, scheme="chain-binomial", seed=seed)
        daily = outbreak["S -> I"].reshape(30, 10).sum(axis=1)
        found = fit(
            town, daily, ["beta", "gamma"], "S -> I", "forward-euler", 0.1, loss="poisson", progress=False
        )
        low, high = found.intervals["beta"]
        held += low <= 0.6 <= high
    return int(held)


def _listed(counts: tuple[int, ...]) -> str:
    return ", ".join(map(str, counts))


@cache
def _camp(recover_to: str = "S") -> Fit:
    flows = f"S -> I : beta*S*I/N \n I -> {recover_to} : gamma*I"
    model = Model(flows, {"beta": 1.0, "gamma": 0.3}, {"S": 198, "I": 2})
    return fit(model, CAMP, ["beta", "gamma"], "I", progress=False)


def _r0_for_fourfold_growth(scheme: str) -> float:
    """The R₀ at which one step of h = 1 multiplies a rare infection by 4, when γ = 0.5."""
    growth = 4
    gamma = 0.5
    beta = {
        "continuous": gamma + math.log(growth),
        "forward-euler": gamma + growth - 1,
        "backward-euler": gamma + 1 - 1 / growth,
        "nsfd": growth * (1 + gamma) - 1,
    }
    return beta[scheme] / gamma


@cache
def _city(change: bool = True) -> Fit:
    city = school().replace(beta=0.4, gamma=0.25, S=500_000, I=20)
    model, free = with_change(city, "beta", 10) if change else (city, ("beta",))
    return fit(model, CITY, free, "S -> I", loss="negative-binomial", progress=False)


@cache
def _island(observe: str = "E -> I") -> float:
    """The island's fitted R₀. A count of S -> I means a model with no exposed stage."""
    flows = "S -> E : beta*S*I/N \n E -> I : sigma*E \n I -> R : gamma*I"
    model = school() if observe == "S -> I" else Model(flows, {"beta": 2, "sigma": 1, "gamma": 1}, {"S": 1})
    model = model.replace(beta=2, gamma=1, S=2990, I=10)
    return fit(model, ISLAND, ["beta"], observe, loss="poisson", progress=False).model.r0()


PREDICTIONS = {
    "6.a": Prediction(
        "In the first days, how many boys did each sick boy infect before he recovered?",
        lambda: round(_fitted().model.r0(), 1),
        """
        That is $R_0$ by the differential equations. But you will fit one model to one set of counts, and get
        3.4, or 3.8, or 9. Nothing changes between those answers but the way that time is stepped.
        """,
        unit="boys",
    ),
    "6.b": Prediction(
        "Refit with $h = 1$ under each scheme. One of them gives an $R_0$ of 9. Which?",
        _largest_r0,
        """
        Both Euler methods fit badly, with about three times the continuous model's error of 16.6. You would
        notice that. NSFD is the dangerous one. Its curve runs through the reports almost as well as the
        continuous one, and it says $R_0 = 9$. **A good fit does not show that the parameters are right.**
        All three schemes approach 3.80 as $h$ shrinks.
        """,
        then="""
        In the widget below, press **Fit** under each **Scheme**, and read $R_0$ and the error. Then take the
        scheme that gave 9, set **Step h** to 0.1, and fit again.
        """,
        options=["Forward Euler", "Backward Euler", "NSFD"],
    ),
    "6.c": Prediction(
        r"""
        In the continuous fit, $I$ grows 3.5-fold in a day at first. The fit with $R_0 = 9$ has the same
        $\gamma$, nearly, and more than twice the $\beta$. By what factor does its $I$ grow in a day?
        """,
        _growth_under_nsfd,
        r"""
        Both fits say the same thing, and differ only in the $\beta$ that it takes to say so. With $h = 1$ and
        $\gamma = 0.45$, NSFD needs $(1 + \beta)/1.45 = 3.5$. That gives $\beta \approx 4.1$ and
        $R_0 \approx 9$. For influenza in a dormitory, a day is a long step.
        """,
        then="Put the rates of that fit into its row of the table above.",
    ),
    "6.d": Prediction(
        """
        The real wave turned after about 7,000 cases. Take an SIR model of Austria with constant rates and
        $R_0 = 2$. How many people have been infected when its wave turns?
        """,
        _infected_by_the_peak,
        """
        With constant rates a wave turns only when it runs short of susceptibles, at $S = N/R_0$. But 7,000
        cases are under a thousandth of Austria. See below what that does to a fit.
        """,
        unit="people",
    ),
    "6.e": Prediction(
        "The next cell uses the negative binomial. What interval for $R_0$ will the Poisson give?",
        lambda: _width("poisson") > _width("negative-binomial"),
        """
        The negative binomial measures the scatter, and gives 2.80 to 3.96. The Poisson gives 3.45 to 3.79,
        which only looks better: it assumes less scatter than these counts have, and a note under its table
        says so. Always read the notes.
        """,
        then='Run the next cell. Then change the loss to `"poisson"`, and run it again.',
        options=["A narrower one", "A wider one"],
    ),
    "6.f": Prediction(
        r"Draw twelve such outbreaks. How many of the twelve 95% intervals for $\beta$ will hold 0.6?",
        _intervals_that_hold,
        """
        Eleven or twelve should hold it. In 200 such outbreaks, only about a quarter did. With the same fit to
        a smooth epidemic whose reports alone were noisy, over nine in ten did. An interval is only as good as
        its account of where chance enters.
        """,
        then="In the next cell, change `range(1)` to `range(12)`, and run it.",
        unit="intervals",
    ),
}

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
    "6.8": Number(
        "In a made-up camp of 200, an eye infection leaves no immunity: whoever recovers can catch it again. "
        f"On days 0 to 13 the numbers ill are `{_listed(CAMP)}`. In a new cell, build a model and fit both "
        "rates by least squares, in continuous time. What is $R_0$?",
        lambda: _camp().model.r0(),
        rtol=0.02,
        mistakes=lambda: {
            _camp("R").model.r0(): "That is the SIR model's. Where do the recovered go here?",
            _camp().parameters["beta"]: r"That is $\beta$. A case infects for $1/\gamma$ days.",
        },
        hint="Copy the school's model, change where its second flow ends, and start with 2 ill. Give `ew.fit` the list of counts.",
        solution=lambda: (
            'The second flow is `I -> S : gamma*I`. The counts are prevalence, so `observe="I"`. The fit has '
            f"$R_0 = {_camp().model.r0():.2f}$. As a check, $I$ levels off where $S = N/R_0$, with two thirds of the camp ill."
        ),
    ),
    "6.9": Number(
        r"Another disease grows fourfold each week at first, and has $\gamma = 0.5$ a week. Which $R_0$ gives that growth under backward Euler, with $h = 1$ week?",
        _r0_for_fourfold_growth("backward-euler"),
        mistakes={
            _r0_for_fourfold_growth(
                "continuous"
            ): "That is the continuous model's. Use backward Euler's row of the table.",
            _r0_for_fourfold_growth(
                "forward-euler"
            ): "That is forward Euler's, which reads both flows at the start of the step.",
            _r0_for_fourfold_growth(
                "nsfd"
            ): "That is NSFD's, which reads only the recoveries at the end of the step.",
            0.5 * _r0_for_fourfold_growth("backward-euler"): r"That is $\beta$. Now divide by $\gamma$.",
        },
        hint=r"Set backward Euler's growth factor equal to 4, and solve for $\beta$.",
        solution=(
            r"$1/(1 - (\beta - 0.5)) = 4$ gives $\beta = 1.25$, so $R_0 = 2.5$. The continuous model needs 3.77. "
            r"Backward Euler grows too fast, and makes up for it with a smaller $\beta$."
        ),
    ),
    "6.10": Number(
        r"A made-up city of 500,000 starts with 20 infected, and has $\gamma = 0.25$ a day. Its daily new cases "
        f"are `{_listed(CITY)}`. In a new cell, put them on a bench, and mend the fit. "
        "How many people does one case infect at the end?",
        lambda: _city().r_over_time[-1],
        rtol=0.05,
        mistakes=lambda: {
            _city().parameters[
                "beta_after"
            ]: r"That is $\beta$ after the change. A case infects for $1/\gamma$ days.",
            _city().r_over_time[0]: "That is $R$ before the change.",
            _city(
                change=False
            ).model.r0(): r"That fit has a constant $\beta$, and cannot turn. Look at its residuals.",
        },
        hint="Copy Austria's cell. Change its numbers, and put `ew.Cases([...])` in place of `first_wave()`.",
        solution=lambda: (
            r"Too few fall ill for the wave to run short of susceptibles, so set **Changes** to $\beta$. Then $R$ falls from "
            f"{_city().r_over_time[0]:.2f} to {_city().r_over_time[-1]:.2f}, near day {_city().parameters['t_change']:.0f}."
        ),
    ),
    "6.11": Number(
        f"On a made-up island of 3,000, the numbers who become infectious each week are `{_listed(ISLAND)}`. "
        "A case is exposed for a week on average, and then infectious for a week. At first 10 are infectious, and all others "
        r"susceptible. Put the counts in a file, build the model, and fit $\beta$ alone, with Poisson noise. What is $R_0$?",
        _island,
        rtol=0.02,
        mistakes=lambda: {
            _island("S -> I"): "That is the SIR model's. Add the exposed stage, which slows the growth.",
            _island(
                "S -> E"
            ): "That counts people when they are infected. These are counted on becoming infectious.",
        },
        hint=r"Save two columns, `week` and `cases`, as CSV. Start from SEIR, with $\sigma = \gamma = 1$, and mind **Counted**.",
        solution=lambda: (
            f"An SEIR model, with E → I counted, gives $R_0 = {_island():.2f}$. An SIR model gives "
            rf"{_island('S -> I'):.2f}: with no wait before a case infects, a smaller $\beta$ gives the same growth."
        ),
    ),
}
