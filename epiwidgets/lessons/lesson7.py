"""The models, predictions and exercises of lesson 7: a claim that is proved, one false, and one left open."""

from ..analysis.lyapunov.function import LyapunovFunction
from ..analysis.proofs import prove
from ..core.model import Model
from ..course import Choice, Formula, Number, Prediction

V = LyapunovFunction("V", {name: f"{name}_star*g({name}/{name}_star)" for name in "SEI"})


def _town(flows: list[str], parameters: dict[str, float], initial: dict[str, float], name: str) -> Model:
    """A town of 1,000, with births and deaths."""
    lines = ["-> S : Lambda", *flows, *(f"{each} -> : mu*{each}" for each in initial)]
    return Model("\n".join(lines), {"Lambda": 20, "mu": 0.02, **parameters}, initial, name=name)


def latent() -> Model:
    flows = ["S -> E : beta*S*I", "E -> I : sigma*E", "I -> : gamma*I"]
    rates = {"beta": 0.001, "sigma": 0.02, "gamma": 0.18}
    return _town(flows, rates, {"S": 900, "E": 20, "I": 20}, "A latent stage")


def reinfection() -> Model:
    flows = ["S -> I : beta*S*I", "I -> R : gamma*I", "R -> I : kappa*R*I"]
    rates = {"beta": 0.0001, "gamma": 0.1, "kappa": 0.0006}
    return _town(flows, rates, {"S": 1000, "I": 10, "R": 0}, "Reinfection")


def waning() -> Model:
    flows = ["S -> E : beta*S*I", "E -> I : sigma*E", "I -> R : gamma*I", "R -> S : delta*R"]
    rates = {"beta": 0.0008, "sigma": 0.25, "gamma": 0.15, "delta": 0.06}
    return _town(flows, rates, {"S": 900, "E": 25, "I": 25, "R": 25}, "Waning immunity")


_VERDICTS = ["Proved", "False", "Not proved"]


def _verdict(model: Model, weight: float | None = None) -> str:
    """What Prove says of V with this weight for I, or with no weight, of the model."""
    function = None if weight is None else V.formula.replace("+ I_star", f"+ {weight}*I_star")
    # The search ends long before this, so a busy machine gives the same verdict.
    proof = prove(model, function, seconds=600)
    if proof.proved:
        return "Proved"
    return "False" if proof.refuted else "Not proved"


def _effect_of_latency() -> int:
    """0 if a latent stage lowers R₀, 1 if it leaves it alone, and 2 if it raises it."""
    without = _town(
        ["S -> I : beta*S*I", "I -> : gamma*I"], {"beta": 0.001, "gamma": 0.18}, {"S": 900, "I": 20}, "SI"
    )
    change = round(latent().r0() - without.r0(), 9)
    if change == 0:
        return 1
    return 0 if change < 0 else 2


PREDICTIONS = {
    "7.a": Prediction(
        "In this town of 1,000, ten cases die out. Start with twenty. How many are ill 600 years later?",
        lambda: round(reinfection().replace(I=20).simulate(600, 1, "backward-euler")["I"][-1]),
        """
        With ten more cases, over half of the town is ill for ever. You could have simulated a million smaller
        outbreaks, and every one would have told you that the town was safe.
        """,
        then="In the widget below, type 20 for **I(0)**, and press Enter.",
        unit="people",
    ),
    "7.b": Prediction(
        "$R_0$ is 5 now. What does a hidden stage do to it?",
        _effect_of_latency,
        "Some of the exposed die before they infect anybody, so $R_0$ falls. Here it stays above 1.",
        then="""
        In the builder below:

        1. In the second line, change `S -> I` to `S -> E`.
        2. Add the line `E -> I : sigma*E`.
        3. Add the line `E -> : mu*E`, and press **Build**.
        4. Open **Explore**, and type 0.02 for **σ**.
        """,
        options=["It lowers it.", "Nothing: it only delays the disease.", "It raises it."],
    ),
    "7.c": Prediction(
        """
        At $c = 2.2$ the map is clean, and a search of some 35,000 states finds no rise. What will **Prove**
        say of the claim that this $V$ never rises?
        """,
        lambda: _verdict(latent(), 2.2),
        """
        The map and the search use one step $h$. A proof must hold for every $h$, and with $h = 0.1$ this $V$
        rises. That says nothing against the equilibrium. Only the guess was wrong.
        """,
        then="In the workbench below, type 2.2 for **× I**. Press **Search for a rise**, and then **Prove**.",
        options=_VERDICTS,
    ),
    "7.d": Prediction(
        r"You keep your number for $c$, but $\sigma$ rises to 0.05. What will **Prove** say of $V$ now?",
        lambda: _verdict(latent().replace(sigma=0.05), 2),
        r"""
        With a number for $c$, the proof is *for these parameters*, and it goes out of date when one of them
        moves. At the new $\sigma$, the terms in $E$ no longer cancel.
        """,
        then="Type 0.05 for **σ**, and see what happens to the proof. Then press **Prove** again.",
        options=_VERDICTS,
    ),
    "7.e": Prediction(
        r"""
        Now let a first illness halve the risk, so that $\kappa = 0.00005$. $R_0$ is still 0.83. What will
        **Prove** say of the claim that every outbreak dies out?
        """,
        lambda: _verdict(reinfection().replace(kappa=0.00005)),
        r"""
        $R_0$ counts the cases that one case causes when nobody has recovered yet, so it cannot see $\kappa$.
        With the large $\kappa$ the claim is false, for a large outbreak leaves enough recovered people to feed
        on. With the small one the endemic equilibria are gone, and the disease-free one is globally stable.
        """,
        then="In the builder below, open **Explore**, and type 0.00005 for **κ**. Press **Prove** again.",
        options=_VERDICTS,
    ),
    "7.f": Prediction(
        """
        This model has one endemic equilibrium, and its run goes straight there. What will **Prove** say of the
        claim that it is globally stable?
        """,
        lambda: _verdict(waning()),
        r"""
        "Not proved" is a verdict on the method, and not on the model. The computer tries only certain kinds
        of term. The people who return to $S$ bring a part of $V'$ that has no fixed sign, and those terms
        outweigh it only when $\delta$ is small.
        """,
        then="In the builder below, press **Prove**, and read the verdict.",
        options=_VERDICTS,
    ),
}

EXERCISES = {
    "7.1": Number(
        r"Your model has $\sigma = 0.02$. What is its $R_0$? Work it out, and compare with the builder's.",
        lambda: latent().r0(),
        mistakes={
            5: r"That is $R_0$ with no latent stage. Some of the exposed die first: is `E -> : mu*E` there?",
            "5*0.1/0.12": r"That has $\sigma = 0.1$, which the builder gives to a new parameter. Type 0.02.",
            "0.5/0.18": r"The infectious leave in two ways, at the rate $\gamma + \mu$ in all.",
        },
        hint=r"One case infects $\beta\Lambda/\mu$ people a year. For how long? What share of them reach $I$?",
        solution=r"""
            A case lasts $1/(\gamma + \mu) = 5$ years, and infects $\beta\Lambda/\mu = 1$ person a year. The
            share $\sigma/(\sigma + \mu) = 1/2$ of them live to be infectious. So $R_0 = 2.5$.
        """,
    ),
    "7.2": Formula(
        r"""
        Multiply out $V'$, and collect the terms that are a constant times $E$. Which weight $c$ makes them
        cancel? Give it in terms of $\sigma$ and $\mu$.
        """,
        "(sigma + mu)/sigma",
        names=["sigma", "mu", "gamma"],
        mistakes={
            "1": r"That would do if nobody died while latent. $E$ loses $(\sigma + \mu)E$, and $I$ gains less.",
            "2": r"That is right when $\sigma = \mu$, as here. Keep both in your formula.",
            "sigma/(sigma + mu)": r"That is the share who reach $I$. The weight must make up for the rest.",
            "(sigma + mu)/(gamma + mu)": r"$\gamma + \mu$ multiplies $I$. Look for $E$ in the last bracket.",
        },
        hint="There are two. Each comes from the 1 in a slope: one in the second product, one in the third.",
        solution=r"""
            The terms are $-(\sigma + \mu)E + c\,\sigma E$, so $c = (\sigma + \mu)/\sigma$. That is 2 here.
            Only one in two of the exposed becomes infectious, so one infectious person is worth two of them.
        """,
    ),
    "7.3": Formula(
        r"""
        Write the third product, $c\,(1 - I^*/I)\,\big(\sigma E - (\gamma + \mu)I\big)$, in terms of $B$, $y$
        and $z$ alone.
        """,
        "B*(1 - 1/z)*(y - z)",
        names=["B", "x", "y", "z"],
        mistakes={
            "B*(1 - z)*(y - z)": "The slope has $I^*/I$, which is $1/z$.",
            "B*(y - z)": "That is $c$ times $I'$. Multiply it by the slope, $1 - I^*/I$.",
            "(1 - 1/z)*(y - z)": r"A factor is missing: $c\,\sigma E^*$ is $B$.",
            "B/2*(1 - 1/z)*(y - z)": r"$\sigma E^*$ is $B/2$ here, but the weight $c$ multiplies it.",
            "2*B*(1 - 1/z)*(y - z)": r"That counts the weight twice: $c\,\sigma E^*$ is already $B$.",
        },
        hint=r"Put $E = yE^*$ and $I = zI^*$. By the balances, $c\,\sigma E^* = c\,(\gamma + \mu)I^* = B$.",
        solution=r"""
            $c\,\sigma E = (\sigma + \mu)E^*y = By$. The balance of $I$ gives $c\,(\gamma + \mu)I = Bz$. So
            the product is $$B\Big(1 - \frac1z\Big)(y - z) = B\Big(1 + y - z - \frac yz\Big).$$
        """,
    ),
    "7.4": Number(
        r"""
        Test that line at the state $S = 800$, $E = 150$, $I = 60$. Work out $V'$ from the three products of
        section 2, with $c = 2$. Then see whether the line gives the same. What is $V'$?
        """,
        -73.0,
        mistakes={
            -68.5: "That has $c = 1$. The third product counts twice.",
            -11: "That is $S' + E' + I'$. Multiply each by its slope first.",
            -69: r"That is the part with $B$. Add $\mu S^*(2 - x - 1/x)$.",
            11: "The slope for $E$ is $1 - 300/150$, which is negative.",
        },
        hint="The equilibrium is $(400, 300, 30)$. At this state $S' = -44$, $E' = 42$ and $I' = -9$.",
        solution=r"""
            The products are $\frac12(-44) + (-1)(42) + 2\cdot\frac12(-9) = -73$. In the line, $x = z = 2$,
            $y = \frac12$, $\mu S^* = 8$ and $B = 12$. It gives $8(-0.5) + 12(3 - 0.5 - 8 - 0.25) = -73$.
        """,
    ),
    "7.5": Choice(
        "$V' = 0$ at the state $S = 400$, $E = 600$, $I = 60$. Why does no orbit come to rest there?",
        [
            "$V$ is not 0 there, and a function that never rises must fall to 0.",
            "$S'$ is not 0 there, so $S$ leaves $S^*$ and $V$ falls again.",
            "The population is above $1000$, so no orbit can start there.",
            "It can. The state is a second equilibrium.",
        ],
        1,
        mistakes={
            0: "A function that never rises can level off above 0. That is the gap that this step closes.",
            2: "The theorem is about every positive start, however large.",
            3: r"Work out $S' = \Lambda - \beta SI - \mu S$ there.",
        },
        hint="To keep $V' = 0$, an orbit must keep $S = S^*$. Can it?",
        solution=r"""
            There $S' = 20 - 24 - 8 = -12$. To stay at $S = S^*$ an orbit needs $S' = 0$, which forces
            $I = I^*$. Then $y = z$ gives $E = E^*$. These are the last three lines of the proof.
        """,
    ),
    "7.6": Choice(
        r"Could a cleverer $V$ prove that this disease dies out from every start, since $R_0 < 1$?",
        [
            "Yes, if it had more terms than the computer knows.",
            "Yes, if the step $h$ were small enough.",
            "No, because the disease-free equilibrium is unstable.",
            "No, because some orbits rest at endemic states.",
        ],
        3,
        mistakes={
            0: "A proof can only prove what is true. Look again at the outbreak with 20 cases.",
            1: "Backward Euler has the equilibria of the differential equation, whatever $h$ is.",
            2: "It is stable: small outbreaks die out. That is all that $R_0 < 1$ promises.",
        },
        hint="What would $V$ do along the orbit that starts at $I = 589$, with $S$ and $R$ at rest too?",
        solution=r"""
            That orbit never moves, so it does not tend to the disease-free state. The claim is false, and no
            function proves it. A $V$ may still prove that all *small* outbreaks die out.
        """,
    ),
    "7.7": Choice(
        r"What may you write in a report about backward Euler for this model, with $\delta = 0.06$?",
        [
            "The equilibrium is globally stable, since every run tended to it.",
            "The equilibrium is not globally stable, since there is no Lyapunov function.",
            "The equilibrium is locally stable, and every run tended to it.",
            r"The equilibrium is globally stable, since that is proved for $\delta = 0.002$.",
        ],
        2,
        mistakes={
            0: "In the town of section 5, every run with up to 15 cases died out, too.",
            1: "The computer found none among the terms that it knows. There may well be one.",
            3: r"A proof covers what its theorem says. That one went out of date when you raised $\delta$.",
        },
        hint="Keep apart what is proved, what is refuted, and what was only seen.",
        solution="""
            The eigenvalues show local stability, and the runs are evidence for more. A report should say
            both, and call neither a proof of global stability.
        """,
    ),
}
