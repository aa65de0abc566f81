"""Models as books print them, with nothing stated but their numbers, against R₀ worked out by hand."""

import math
import re

import numpy as np
import pytest

import epiwidgets as ew

NUMBERS = {
    **{"L": 10, "mu": 0.01, "b": 0.6, "b2": 0.25, "c": 0.0007, "c2": 0.0004, "g": 0.2, "g2": 0.13, "s": 0.3},
    **{"p": 0.35, "q": 0.15, "w": 0.05, "v": 0.04, "a": 0.02, "k": 0.07, "m": 0.11, "xi": 8, "K": 1000},
    **{"u": 0.9, "tau": 3},
}
BY_HAND = {**NUMBERS, **vars(math), "tau": 3, "max": max}
S = "S' = L - c*S*I - mu*S"

# The text, the infected, R₀, and the start if it matters.
PLAIN = {
    "letters of Anderson and May": (
        "X' = mu*K - b*X*Y/K - mu*X; H' = b*X*Y/K - (s + mu)*H; Y' = s*H - (g + mu)*Y; Z' = g*Y - mu*Z",
        "H Y", "b*s/(s + mu)/(g + mu)",
    ),
    "I is immune after E": (
        "S -> E : b*S*C/N; E -> C : s*E; C -> I : g*C; I -> S : w*I", "E C", "b/g", {"S": 9, "C": 1},
    ),
    "I is immune": ("S -> C : b*S*C/N; C -> I : g*C; I -> S : w*I", "C", "b/g", {"S": 9, "C": 1}),
    "maternal immunity": (
        "M' = L - (w + mu)*M; S' = w*M - c*S*I - mu*S; E' = c*S*I - (s + mu)*E; I' = s*E - (g + mu)*I",
        "E I", "c*K*w/(w + mu)*s/(s + mu)/(g + mu)",
    ),
    "asymptomatic": (
        "S' = -b*S*(I + q*A)/N; E' = b*S*(I + q*A)/N - s*E; I' = p*s*E - g*I; A' = (1 - p)*s*E - g2*A;"
        "R' = g*I + g2*A",
        "E I A", "b*(p/g + q*(1 - p)/g2)", {"S": 99, "E": 1},
    ),
    "three stages": (
        "S' = L - S*(b*P + b2*Q + q*A)/N - mu*S; P' = S*(b*P + b2*Q + q*A)/N - (s + mu)*P;"
        "Q' = s*P - (k + mu)*Q; A' = k*Q - (m + mu)*A",
        "P Q A", "(b + s/(k + mu)*(b2 + q*k/(m + mu)))/(s + mu)",
    ),
    "quarantine": (
        f"{S}; I' = c*S*I - (g + k + mu)*I; Q' = k*I - (g2 + mu)*Q; R' = g*I + g2*Q - mu*R",
        "I", "c*K/(g + k + mu)",
    ),
    "funerals": (
        "S' = -S*(b*I + b2*D)/K; E' = S*(b*I + b2*D)/K - s*E; I' = s*E - g*I; D' = p*g*I - m*D;"
        "R' = (1 - p)*g*I",
        "E I D", "b/g + p*b2/m", {"S": 1000},
    ),
    "carriers": (
        "S' = L - c*S*(I + q*C) - mu*S; I' = c*S*(I + q*C) - (g + mu)*I; C' = p*g*I - (k + mu)*C",
        "I C", "c*K/(g + mu)*(1 + q*p*g/(k + mu))",
    ),
    "relapse": (
        f"{S}; I' = c*S*I - (g + mu)*I + w*R; R' = g*I - (w + mu)*R", "I R", "c*K/(g + mu - g*w/(w + mu))",
    ),
    "relapse and reinfection": (
        f"{S}; I' = c*S*I + q*c*R*I - (g + mu)*I + w*R; R' = g*I - q*c*R*I - (w + mu)*R",
        "I R", "c*K/(g + mu - g*w/(w + mu))",
    ),
    "exogenous reinfection": (
        "S' = L - b*S*I/N - mu*S; E' = b*S*I/N - p*b*E*I/N - (k + mu)*E + q*b*T*I/N;"
        "I' = p*b*E*I/N + k*E - (g + mu)*I; T' = g*I - q*b*T*I/N - mu*T",
        "E I", "b*k/(k + mu)/(g + mu)",
    ),
    "treatment that fails": (
        "S' = L - b*S*I/N - mu*S; E' = b*S*I/N + b2*T*I/N - (mu + k + w)*E + p*g*I; I' = k*E - (mu + g)*I;"
        "T' = w*E + (1 - p)*g*I - b2*T*I/N - mu*T",
        "E I", "b*k/((mu + k + w)*(mu + g) - k*p*g)",
    ),
    "lumped exits": (
        f"{S}; E' = (1 - p)*c*S*I - m*E; I' = p*c*S*I + k*E - g*I", "E I", "c*K*(p + (1 - p)*k/m)/g",
    ),
    "saturated treatment": (f"{S}; I' = c*S*I - mu*I - g*I/(1 + a*I)", "I", "c*K/(mu + g)"),
    "treatment with a capacity": (f"{S}; I' = c*S*I - mu*I - min(g*I, 5)", "I", "c*K/(mu + g)"),
    "hospital beds": (f"{S}; I' = c*S*I - (mu + g + (s - g)*xi/(xi + I))*I", "I", "c*K/(mu + s)"),
    "relapse after a delay": (
        f"{S}; I' = c*S*I - (g + mu)*I + p*g*exp(-mu*tau)*I(t - tau)",
        "I", "c*K/(g + mu - p*g*exp(-mu*tau))",
    ),
    "shares of a population that shrinks": (
        "y' = b*y*(1 - y - z) - (g + mu + a)*y + a*y^2; z' = g*y - mu*z + a*y*z", "y", "b/(g + mu + a)",
    ),
    "a share recovers": (f"{S} + (1 - p)*g*I; I' = c*S*I - (1 - p)*g*I - mu*I", "I", "c*K/((1 - p)*g + mu)"),
    "leaky vaccine": (
        "S' = L - b*S*I/N - (v + mu)*S + w*V; V' = v*S - (1 - u)*b*V*I/N - (w + mu)*V;"
        "I' = b*(S + (1 - u)*V)*I/N - (g + mu)*I; R' = g*I - mu*R",
        "I", "b*(w + mu + (1 - u)*v)/(v + w + mu)/(g + mu)",
    ),
    "vaccine, S eliminated": (
        "I' = b*(K - I - (1 - q)*V)*I/K - (g + mu)*I; V' = v*(K - I - V) - q*b*V*I/K - (w + mu)*V",
        "I", "b*(w + mu + q*v)/(v + w + mu)/(g + mu)",
    ),
    "a total in place of S": (
        "N' = L - mu*N - a*I; I' = c*(N - I - V)*I - (g + mu + a)*I; V' = p*L - mu*V",
        "I", "c*K*(1 - p)/(g + mu + a)",
    ),
    "a total beside S": (
        "S' = mu*N - c*S*I - mu*S; I' = c*S*I - (g + mu)*I; R' = g*I - mu*R; N' = mu*N - mu*(S + I + R)",
        "I", "c*500/(g + mu)", {"S": 480, "I": 20, "N": 500},
    ),
    "media": (
        "S' = L - (c - c2*I/(5 + I))*S*I - mu*S; I' = (c - c2*I/(5 + I))*S*I - g*I", "I", "c*K/g",
    ),
    "awareness": (
        "S' = L - c*S*Y - k*S*M + w*A - mu*S; A' = k*S*M - (w + mu)*A; Y' = c*S*Y - g*Y; M' = a*Y - m*M",
        "Y", "c*K/g",
    ),
    "logistic hosts": (
        "S' = s*S*(1 - (S + Y)/K) - c*S*Y; Y' = c*S*Y - g*Y", "Y", "c*K/g", {"S": 10},
    ),
    "fox rabies": (
        "X' = s*X - s*X*N/K - c*X*Y; H' = c*X*Y - (k + mu + s*N/K)*H; Y' = k*H - (a + mu + s*N/K)*Y",
        "H Y", "c*K*k/(k + mu + s)/(a + mu + s)", {"X": 10},
    ),
    "Ross and Macdonald": ("x' = b*y*(1 - x) - g*x; y' = b2*x*(1 - y) - m*y", "x y", "sqrt(b*b2/g/m)"),
    "Ross, multiplied out": ("x' = 2*y - 2*x*y - x; y' = 8*x - 8*x*y - 2*y", "x y", "sqrt(8)"),
    "dengue": (
        "Sh' = L - b*Sh*Z/K - mu*Sh; Y' = b*Sh*Z/K - (g + mu)*Y; Sv' = 300 - b2*Sv*Y/K - m*Sv;"
        "W' = b2*Sv*Y/K - (k + m)*W; Z' = k*W - m*Z",
        "Y W Z", "sqrt(b*b2*300/m/K*k/(k + m)/m/(g + mu))",
    ),
    "vectors as a share": (
        "S' = L - b*S*y - mu*S; I' = b*S*y - g*I; y' = c*I*(1 - y) - m*y", "I y", "sqrt(b*K*c/g/m)",
    ),
    "Zika": (
        "S' = L - S*(b*Iv + b2*I)/K - mu*S; I' = S*(b*Iv + b2*I)/K - g*I; Sv' = m*K - s*Sv*I/K - m*Sv;"
        "Iv' = s*Sv*I/K - m*Iv",
        "I Iv", "(b2/g + sqrt((b2/g)**2 + 4*b*s/g/m))/2",
    ),
    "two groups": (
        "x' = (1 - x)*(b*x + q*y) - g*x; y' = (1 - y)*(p*x + b2*y) - g*y",
        "x y", "(b + b2 + sqrt((b - b2)**2 + 4*p*q))/2/g",
    ),
    "two patches": (
        "S1' = L - c*S1*I1 - mu*S1 + m*(S2 - S1); S2' = L - c*S2*I2 - mu*S2 + m*(S1 - S2);"
        "I1' = c*S1*I1 - g*I1 + m*(I2 - I1); I2' = c*S2*I2 - g*I2 + m*(I1 - I2)",
        "I1 I2", "c*K/g",
    ),
    "two strains with superinfection": (
        "S' = L - S*(c*I1 + c2*I2) - mu*S; I1' = c*S*I1 + q*c*I1*I2 - b*I1; I2' = c2*S*I2 - q*c*I1*I2 - g*I2",
        "I1 I2", "max(c*K/b, c2*K/g)",
    ),
    "resistance": (
        "S' = L - S*(c*I1 + c2*I2) - mu*S; I1' = c*S*I1 - (g + mu)*I1; I2' = c2*S*I2 + p*g*I1 - g2*I2",
        "I1 I2", "max(c*K/(g + mu), c2*K/g2)",
    ),
    "cholera": (
        "S' = L - S*(c*I + b*B/(K + B)) - mu*S; I' = S*(c*I + b*B/(K + B)) - g*I; B' = xi*I - m*B",
        "I B", "(c*K + b*xi/m)/g",
    ),
    "cholera, rescaled": (
        "s1' = mu - b*s1*W - mu*s1; i' = b*s1*W - g*i; W' = xi*(i - W)", "i W", "b/g",
    ),
    "virus": ("x' = L - mu*x - c*x*z; y' = c*x*z - g*y; z' = xi*y - 3*z", "y z", "c*K*xi/g/3"),
    "virus that is absorbed": (
        "T' = L - mu*T - c*T*V + w*U; U' = c*T*V - (g + w)*U; V' = xi*g*U - 3*V - c*T*V",
        "U V", "c*K*xi*g/(g + w)/(3 + c*K)",
    ),
    "target cells": (
        "T' = -c*T*V; U' = c*T*V - k*U; Y' = k*U - g*Y; V' = xi*Y - 3*V - c*T*V",
        "U Y V", "c*K*xi/g/(3 + c*K)", {"T": 1000},
    ),
    "immune cells": (
        "x' = L - mu*x - c*x*V; y' = c*x*V - g*y - a*y*z; V' = xi*y - 3*V; z' = k*y*z - m*z",
        "y V", "c*K*xi/g/3",
    ),
    "drugs and a delay": (
        "T' = L - mu*T - (1 - p)*c*T*V; Y' = (1 - p)*c*exp(-a*tau)*T(t - tau)*V(t - tau) - g*Y;"
        "V' = (1 - q)*xi*Y - 3*V",
        "Y V", "(1 - p)*(1 - q)*c*K*exp(-a*tau)*xi/g/3",
    ),
    "fixed latency": (
        f"{S}; E' = c*S*I - c*exp(-mu*tau)*S(t - tau)*I(t - tau) - mu*E;"
        "I' = c*exp(-mu*tau)*S(t - tau)*I(t - tau) - g*I",
        "E I", "c*K*exp(-mu*tau)/g",
    ),
    "fixed illness": (
        f"{S}; I' = c*S*I - c*S(t - tau)*I(t - tau)*exp(-mu*tau) - mu*I", "I", "c*K*(1 - exp(-mu*tau))/mu",
    ),
    "fixed illness, no deaths": (
        "S' = -b2*S*I; I' = b2*S*I - b2*S(t - tau)*I(t - tau)", "I", "b2*tau", {"S": 1},
    ),
    "fixed illness, deaths forgotten": (
        "S' = -b*S*I; I' = b*S*I - b*S(t - tau)*I(t - tau) - mu*I", "I", "b*(1 - exp(-mu*tau))/mu", {"S": 1},
    ),
    "two fixed stays": (
        "S' = -b*S*I; E' = b*S*I - b*S(t - 2)*I(t - 2); I' = b*S(t - 2)*I(t - 2) - b*S(t - 7)*I(t - 7)",
        "E I", "5*b", {"S": 1},
    ),
    "fixed illness after a latency": (
        "S' = -b*S*I; E' = b*S*I - s*E; I' = s*E - s*E(t - tau)", "E I", "b*tau", {"S": 1},
    ),
    "a logarithm": ("S -> I : -xi*log(1 - p)*S*I; I -> R : g*I", "I", "-xi*log(1 - p)/g", {"S": 1}),
    "a difference of times": ("S -> E : b*S*I; E -> I : E/tau; I -> : I/(xi - tau)", "E I", "5*b", {"S": 1}),
    "rescaled": ("x' = a*(1 - x) - xi*x*y; y' = (xi*x - 1)*y", "y", "xi"),
    "rescaled SIS": ("y' = g*y*(xi*(1 - y) - 1)", "y", "xi"),
    "map of SIS": ("I[n+1] = 0.8*I[n] + 0.5*I[n]*(1 - I[n])", "I", "2.5"),
    "map of escape": ("I[n+1] = 1 - (1 - I[n])*exp(-b*I[n]) - g*I[n]", "I", "b/g"),
    "map with the rest of a total": (
        "S[n+1] = S[n]*exp(-b*I[n]/K) + g*I[n]; I[n+1] = K - S[n+1]", "I", "b/g", {"S": 990, "I": 10},
    ),
    "map with a difference": (
        "S[n+1] = S[n]*(1 - c)^Y[n]; Y[n+1] = S[n] - S[n+1] + (1 - g)*Y[n]",
        "Y", "-log(1 - c)*K/g", {"S": 1000},
    ),
    "map with survival": (
        "S[n+1] = L + u*S[n]*exp(-b*I[n]/N[n]); E[n+1] = u*S[n]*(1 - exp(-b*I[n]/N[n])) + u*(1 - s)*E[n];"
        "I[n+1] = u*s*E[n] + u*(1 - g)*I[n]; R[n+1] = u*g*I[n] + u*R[n]",
        "E I", "u*b*u*s/(1 - u*(1 - s))/(1 - u*(1 - g))",
    ),
    "map with exponential survival": (
        "S[n+1] = L + S[n]*exp(-mu - c*I[n]); I[n+1] = exp(-mu)*S[n]*(1 - exp(-c*I[n])) + exp(-mu - g)*I[n]",
        "I", "c*L/(1 - exp(-mu))*exp(-mu)/(1 - exp(-mu - g))",
    ),
    "map with relapse": (
        "S[n+1] = L + (1 - mu)*S[n]*(1 - c*I[n]); R[n+1] = (1 - mu)*((1 - w)*R[n] + g*I[n]);"
        "I[n+1] = (1 - mu)*(c*S[n]*I[n] + (1 - g)*I[n] + w*R[n])",
        "R I", "0.99*c*K/(1 - 0.99*(1 - g) - 0.99*w*0.99*g/(1 - 0.99*(1 - w)))",
    ),
    "map of two strains": (
        "F = c*I1[n] + c2*I2[n]; S[n+1] = L + u*S[n]*exp(-F);"
        "I1[n+1] = u*S[n]*(1 - exp(-F))*c*I1[n]/F + p*I1[n];"
        "I2[n+1] = u*S[n]*(1 - exp(-F))*c2*I2[n]/F + u*I2[n]",
        "I1 I2", "u*100*max(c/(1 - p), c2/(1 - u))",
    ),
    "map of a vector": (
        "x[n+1] = (1 - x[n])*(1 - exp(-b*y[n])) + (1 - g)*x[n]; y[n+1] = s*x[n]*(1 - y[n]) + u*y[n]",
        "x y", "sqrt(b*s/g/(1 - u))",
    ),
    "map with a fixed illness": (
        "S[n+1] = S[n] - b*S[n]*I[n]; I[n+1] = I[n] + b*S[n]*I[n] - b*S[n-4]*I[n-4]", "I", "4*b", {"S": 1},
    ),
    "map solved from NSFD": (
        "S[n+1] = (S[n] + L)/(1 + mu + c*I[n]); I[n+1] = (I[n] + c*S[n+1]*I[n])/(1 + mu + g)",
        "I", "c*K/(mu + g)",
    ),
    "map with a quotient": (
        "S[n+1] = S[n]/(1 + c*Y[n]); Y[n+1] = S[n] - S[n]/(1 + c*Y[n]) + p*Y[n]",
        "Y", "c*K/(1 - p)", {"S": 1000},
    ),
    "map with crowding": (
        "S[n+1] = L + u*S[n]*exp(-c*I[n]); I[n+1] = u*S[n]*(1 - exp(-c*I[n])) + p*I[n]*exp(-a*N[n])",
        "I", "u*100*c/(1 - p*exp(-100*a))",
    ),
    "media, exponential": (
        "S' = L - c*exp(-m*I)*S*I - mu*S; I' = c*exp(-m*I)*S*I - g*I", "I", "c*K/g",
    ),
    "media, saturating": (
        "S' = L - (c - c2*I/(m + I))*S*I - mu*S; I' = (c - c2*I/(m + I))*S*I - g*I", "I", "c*K/g",
    ),
    "hospital beds, with the recovered": (
        f"{S}; I' = c*S*I - mu*I - (g2 + (g - g2)*xi/(I + xi))*I; R' = (g2 + (g - g2)*xi/(I + xi))*I - mu*R",
        "I", "c*K/(g + mu)",
    ),
    "sick predators": (
        "x' = s*x*(1 - x/K) - a*x*(S + I); S' = q*a*x*S - g*S - b*S*I; I' = b*S*I - u*I",
        "I", "b*s/a*(1 - g/(q*a*K))/u", {"x": 100, "S": 10},
    ),
    "generations": ("S[n+1] = S[n] + L - c*S[n]*C[n] - mu*S[n]; C[n+1] = c*S[n]*C[n]", "C", "c*K"),
}  # fmt: skip

# The same, and then the new infections of another convention, with its R₀.
CONVENTIONS = {
    "infected births": (
        "S' = mu*(1 - p*I) - b*S*I - mu*S; I' = b*S*I + p*mu*I - (g + mu)*I", "I", "(b + p*mu)/(g + mu)",
        ["b*S*I"], "b/(g + mu - p*mu)",
    ),
    "births into the latent class": (
        f"{S} - p*a*I; E' = c*S*I + p*a*I - (s + mu)*E; I' = s*E - g*I", "E I", "(c*K + p*a)*s/(s + mu)/g",
        ["c*S*I"], "c*K*s/((s + mu)*g - s*p*a)",
    ),
    "relapse with lumped exits": (
        f"{S}; I' = c*S*I + w*R - s*I; R' = g*I - k*R", "I R", "c*K/(s - g*w/k)",
        ["c*S*I", "w*R"], "(c*K + w*g/k)/s",
    ),
    "bacteria that multiply": (
        "S' = L - c*S*B - mu*S; I' = c*S*B - g*I; B' = B*(a - m) + xi*I", "I B", "c*K*xi/g/(m - a)",
        ["S -> I", "a*B"], "(c*K*xi/g + a)/m",
    ),
    "bacteria that multiply logistically": (
        "S' = L - c*S*B - mu*S; I' = c*S*B - g*I; B' = a*B*(1 - B/K) - m*B + xi*I", "I B", "c*K*xi/g/(m - a)",
        ["c*S*B", "a*B*(1 - B/K)"], "(c*K*xi/g + a)/m",
    ),
    "numbers added up": (
        "I[n+1] = 1.3*I[n] - 0.5*I[n]^2 + w*I[n]", "I", None, ["0.5*I[n]*(1 - I[n])"], "0.5/(0.2 - w)",
    ),
    "less contact, or a cure by contact": (
        "S' = L - (c - c2)*S*Y - mu*S; Y' = (c - c2)*S*Y - g*Y", "Y", "(c - c2)*K/g",
        ["c*S*Y"], "c*K/(g + c2*K)",
    ),
    "no susceptibles": ("E' = b*I - s*E; I' = s*E - g*I", "E I", "b/g", ["b*I", "s*E"], "sqrt(b/g)"),
    "Ricker": (
        "S[n+1] = S[n]*exp(s*(1 - S[n]/K) - c*I[n]); I[n+1] = I[n]*exp(c*S[n] - u)",
        "I", "(exp(c*K) - 1)/(exp(u) - 1)", ["I[n]*exp(c*S[n] - u)"], "exp(c*K - u)",
    ),
}  # fmt: skip


def typed(text, start=None, **options):
    used = {name: value for name, value in NUMBERS.items() if re.search(rf"\b{name}\b", text)}
    return ew.Model(text.replace(";", "\n"), used, start, **options)


def by_hand(formula):
    return pytest.approx(eval(formula, dict(BY_HAND)), rel=1e-9)


def questions(model):
    return [note for note in model.notes if "infected=" in note or "new_infections=" in note]


@pytest.mark.parametrize("name", PLAIN)
def test_a_model_from_a_book_has_its_r0_and_asks_nothing(name):
    text, infected, r0, *start = PLAIN[name]
    model = typed(text, *start)
    working = model.next_generation()
    assert working.infected == tuple(infected.split())
    assert working.r0 == by_hand(r0)
    assert np.sign(working.growth_rate) == np.sign(working.r0 - 1)
    assert questions(model) == []


@pytest.mark.parametrize("name", CONVENTIONS)
def test_a_convention_is_named_and_can_be_stated(name):
    text, infected, r0, other, other_r0 = CONVENTIONS[name]
    start = {"S": 900} if name == "Ricker" else None
    model = typed(text, start)
    assert model.infected == tuple(infected.split())
    stated = typed(text, start, new_infections=other)
    assert stated.r0() == by_hand(other_r0)
    assert questions(stated) == []
    if r0 is None:
        with pytest.raises(ew.InputError, match="new_infections="):
            model.r0()
        return
    assert model.r0() == by_hand(r0)
    (note,) = questions(model)
    offered = re.findall("'(.*?)'", re.search(r"new_infections=\[(.*?)\] R₀", note)[1])
    assert typed(text, start, new_infections=offered).r0() == by_hand(r0)


def test_a_disease_of_predators_is_told_from_the_predators_whatever_the_names():
    text = "x' = s*x*(1 - x/K) - a*x*(y + z); y' = q*a*x*y - g*y - b*y*z; z' = b*y*z - u*z"
    model = typed(text, {"x": 100, "y": 10})
    assert model.infected == ("z",)
    assert model.r0() == by_hand("b*s/a*(1 - g/(q*a*K))/u")
    assert len(questions(model)) == 1


def test_it_is_asked_whether_prey_or_predators_are_ill_if_both_convert_one_for_one():
    model = typed("x' = s*x*(1 - x/K) - a*x*y; y' = a*x*y - g*y - b*y*z; z' = b*y*z - u*z", {"x": 9, "y": 9})
    (note,) = questions(model)
    assert "among y, z" in note


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S' = mu*(1 - S) - b*S*(1 - S - R); R' = g*(1 - S - R) - mu*R", "the rest of a total"),
        ("S' = mu*(K - S) - c*S*(K - S - R); R' = g*(K - S - R) - mu*R", "the rest of a total"),
        ("S' = b*S - a*S*y; y' = c*S*y - g*y", "grow without limit"),
        ("S' = b*(S + I) - mu*S - c*S*I; I' = c*S*I - u*I", "grow without limit"),
        ("S' = b*N - mu*S - s*S*I/N; I' = s*S*I/N - g*I", "grow without limit"),
        ("S[n+1] = xi*S[n]*exp(-a*P[n]); P[n+1] = u*S[n]*(1 - exp(-a*P[n]))", "grow without limit"),
        ("S' = g*I - (a + c*I)*S; I' = (a + c*I)*S - g*I", "keep arriving by 'S -> I'"),
    ],
)
def test_a_model_without_an_r0_says_why_and_has_no_false_note(text, words):
    model = typed(text, {"S": 0.9})
    with pytest.raises(ew.InputError, match=words):
        model.r0()
    assert model.notes == ()


@pytest.mark.parametrize(
    "text",
    [
        "S' = L - b*S*I/N - mu*S; I' = b*S*I/N - (mu + a + g)*I; N' = L - mu*N - a*I",
        "J' = b*S - (s + mu)*J; S' = s*J - mu*S - c*S^2 - a*S*I; I' = a*S*I - (mu + g)*I",
        "I' = c*(N - I)*I - (g + a)*I; N' = s*N*(1 - N/K) - a*I",
        "S' = mu*(1 - p*I) - b*S*I - mu*S; I' = b*S*I + p*mu*I - (g + mu)*I",
        "S' = L - c*S*(I + q*C) - mu*S; I' = c*S*(I + q*C) - (g + mu)*I; C' = p*g*I - (k + mu)*C",
        "S' = L - b*S*I/N - mu*S; I' = b*S*I/N - (g + mu)/(1 - p)*I; R' = g*I - mu*R",
    ],
)
def test_sound_bookkeeping_is_not_called_a_slip(text):
    model = typed(text, {"N": 1000, "I": 1} if "N'" in text else {"S": 1, "I": 0.1})
    assert list(model.notes) == questions(model)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S' = -b*S*I; I' = b*S*I - g*I; R' = -g*I", "goes on when R is empty"),
        ("S' = L - b*I - mu*S; I' = b*S*I - g*I", "goes on when S is empty"),
        ("S' = s*S*(1 - S/K) - b*S*I; I' = c*S*I - g*I", "S loses bSI but I gains cSI"),
        ("X' = -b*X*Y; Y' = c*X*Y - g*Y", "X loses bXY but Y gains cXY"),
    ],
)
def test_slips_that_resemble_sound_models_are_still_named(text, words):
    assert any(words in note for note in typed(text).notes)


def test_those_who_survive_a_fatal_illness_move_to_the_recovered():
    model = typed("S' = L - c*S*I - mu*S; I' = c*S*I - (g + mu)/(1 - p)*I; R' = g*I - mu*R")
    assert "I -> R : g*I" in model.flow_lines
    assert model.r0() == by_hand("c*K*(1 - p)/(g + mu)")


def test_susceptibles_who_may_also_arrive_ill_are_not_taken_for_infected():
    ward = typed(
        "U' = (1 - p)*(g*U + m*C) - a*U*W - g*U; C' = p*(g*U + m*C) + a*U*W - m*C;"
        "H' = xi*W - s*C*H; W' = s*C*H - xi*W",
        {"U": 28, "C": 2, "H": 10},
    )
    assert ward.infected == ("C", "W")
    assert ward.replace(p=0).r0() == by_hand("sqrt(a*30*s*10/m/xi)")
    with pytest.raises(ew.InputError, match="keep arriving"):
        ward.r0()
