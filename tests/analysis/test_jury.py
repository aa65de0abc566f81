import numpy as np

from epiwidgets.analysis.jury import jury_conditions


def test_jury_agrees_with_the_size_of_seeded_roots():
    rng, verdicts, by_table_alone = np.random.default_rng(0), [], 0
    for _ in range(400):
        pairs = rng.uniform(0.3, 1.15, count := rng.integers(0, 5)) * np.exp(1j * rng.uniform(0.1, 3, count))
        roots = np.r_[pairs, pairs.conj(), rng.uniform(-1.15, 1.15, rng.integers(1, 4))]
        holds = [condition.holds for condition in jury_conditions(roots)]
        assert all(holds) == (np.abs(roots).max() < 1)
        verdicts.append(all(holds))
        by_table_alone += holds == [True, True, True, False]
    assert min(sum(verdicts), 400 - sum(verdicts), by_table_alone) > 30


def test_jury_keeps_its_digits_when_the_roots_crowd_at_one():
    for radius in (1 - 1e-7, 1 + 1e-7):
        pair = radius * np.exp([1e-4j, -1e-4j])
        assert all(c.holds for c in jury_conditions(np.r_[pair, 0.99999, 0.9999, 0.999])) == (radius < 1)
