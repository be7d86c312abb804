"""Writes cases.json: random data sets, and what SciPy and statsmodels make of them.

Run it in this folder with scipy, statsmodels and pandas installed.
"""

import itertools
import json

import numpy as np
import pandas as pd
import patsy
import scipy
import statsmodels
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.power import TTestPower
from statsmodels.stats.weightstats import ttost_paired

rng = np.random.default_rng(1)


def data(algorithms, instances, seeds, keep=1.0, decimals=3, **factors):
    axes = {
        "algorithm": list("ABCDE"[:algorithms]),
        "instance": [f"i{k:02}" for k in range(instances)],
        **factors,
        "seed": range(1, seeds + 1),
    }
    frame = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    effects = sum(frame[f].map({v: rng.normal() for v in axes[f]}) for f in list(axes)[:-1])
    frame["objective"] = (100 + effects + 2 * rng.normal(size=len(frame))).round(decimals)
    return frame[(frame.seed == 1) | (rng.random(len(frame)) < keep)]


def model(frame, factors, order, block):
    crossed = " + ".join(f"C({f})" for f in factors)
    formula = f"({crossed}) ** {order}" + "".join(f" + C({f})" for f in block)
    options = ["--factors", ",".join(factors), "--interactions", str(order)]
    options += ["--block", ",".join(block)] if block else []
    return formula, smf.ols(f"objective ~ {formula}", frame).fit(), options


def anova(frame, factors, order=1, block=()):
    _, fit, options = model(frame, factors, order, block)
    rows = []
    for name, row in anova_lm(fit, typ=2).iterrows():
        term = name.replace("C(", "").replace(")", "").lower()
        rows.append({"term": term, "df": row.df, "sum_sq": row.sum_sq})
        if term != "residual":
            effect = row.sum_sq / (row.sum_sq + fit.ssr)
            rows[-1] |= {"f": row.F, "p": row["PR(>F)"], "partial_eta_sq": effect}
    return ["anova", *options], rows


def marginal(frame, factors, order, block):
    """The least-squares means of the first factor, and Tukey's test on them."""
    formula, fit, options = model(frame, factors, order, block)
    names = [*factors, *block]
    grid = pd.DataFrame(itertools.product(*(frame[f].unique() for f in names)), columns=names)
    weights = patsy.dmatrix(formula, grid, return_type="dataframe").groupby(grid[names[0]]).mean()
    weights = weights[fit.params.index]
    means, pairs = [], []
    for level, row in weights.iterrows():
        test = fit.t_test(row.values)
        low, high = test.conf_int()[0]
        means.append({"level": level, "mean": test.effect[0], "ci_low": low, "ci_high": high})
    distribution = stats.studentized_range(len(weights), fit.df_resid)
    for a, b in itertools.combinations(weights.index, 2):
        test = fit.t_test((weights.loc[a] - weights.loc[b]).values)
        difference, unit = test.effect[0], test.sd.item() / np.sqrt(2)
        p, low = distribution.sf(abs(difference) / unit), difference - distribution.isf(0.05) * unit
        pairs.append({"a": a, "b": b, "mean_difference": difference, "p": p, "ci_low": low})
    return [(["anova", *options, "--means"], means), (["anova", *options, "--tukey"], pairs)]


def one_way_tukey(frame):
    groups = dict(list(frame.groupby("algorithm").objective))
    result, names = stats.tukey_hsd(*groups.values()), list(groups)
    high = result.confidence_interval(0.99).high
    rows = [
        {"a": names[i], "b": names[j], "p": result.pvalue[i, j], "ci_high": high[i, j]}
        for i, j in itertools.combinations(range(len(names)), 2)
    ]
    return ["anova", "--factors", "algorithm", "--tukey", "--alpha", "0.01"], rows


def wide(frame, reduce):
    unit = "instance" if frame.instance.nunique() > 1 else "seed"
    return frame.pivot_table("objective", unit, "algorithm", {"best": "min"}.get(reduce, reduce))


def paired(frame, kind, reduce="mean", alternative="two-sided"):
    values, rows = wide(frame, reduce), []
    for a, b in itertools.combinations(values.columns, 2):
        both = values[[a, b]].dropna()
        differences = (both[a] - both[b]).round(12)
        row = {"a": a, "b": b, "n": len(both)}
        if kind == "paired-t":
            test = stats.ttest_rel(both[a], both[b], alternative=alternative)
            low, high = (x if np.isfinite(x) else None for x in test.confidence_interval())
            row |= {"t": test.statistic, "df": int(test.df), "ci_low": low, "ci_high": high}
            row["cohens_dz"] = differences.mean() / differences.std()
        else:
            # SciPy enumerates the signs of tied samples of up to 13, and approximates above 50.
            test = stats.wilcoxon(differences, alternative=alternative)
            row["w_plus"] = stats.wilcoxon(differences, alternative="greater").statistic
        rows.append(row | {"p": test.pvalue})
    for row, p in zip(rows, multipletests([row["p"] for row in rows], method="holm")[1]):
        row["p_holm"] = p
    return [kind, "--reduce", reduce, "--alternative", alternative], rows


def equivalence(frame, margin):
    values, rows = wide(frame, "mean"), []
    for a, b in itertools.combinations(values.columns, 2):
        both = values[[a, b]].dropna()
        rows.append({"a": a, "b": b, "p_equivalence": ttost_paired(both[a], both[b], -margin, margin)[0]})
    for row, p in zip(rows, multipletests([row["p_equivalence"] for row in rows], method="holm")[1]):
        row["p_equivalence_holm"] = p
    return ["paired-t", "--margin", str(margin)], rows


def ablation(frame):
    values, rows = wide(frame, "mean"), []
    base, *changes = values.columns
    for label in changes:
        both = values[[label, base]].dropna()
        test = stats.ttest_rel(both[label], both[base])
        low, high = test.confidence_interval(1 - 0.05 / len(changes))
        rows.append({"label": label, "n": len(both), "ci_low": low, "ci_high": high, "p": test.pvalue})
    return ["ablation", "--response", "objective"], rows


def wins(frame):
    values, rows = wide(frame, "mean"), []
    for a, b in itertools.combinations(values.columns, 2):
        signs = np.sign((values[a] - values[b]).dropna().round(9))
        counts = {name: int((signs == sign).sum()) for name, sign in [("wins", -1), ("ties", 0), ("losses", 1)]}
        rows.append({"a": a, "b": b} | counts)
    return ["wins"], rows


def power(alpha, alternative, pairs, effect):
    """The effect that so many pairs find with 80% power, and the pairs that find this effect."""
    design = {"alpha": alpha, "power": 0.8, "alternative": "larger" if alternative == "greater" else alternative}
    detectable, needed = TTestPower().solve_power(nobs=pairs, **design), TTestPower().solve_power(effect, **design)
    return [alpha, alternative, pairs, float(detectable), effect, int(np.ceil(needed))]


def intervals(a, b):
    welch = stats.ttest_ind(a, -b, equal_var=False).confidence_interval()
    return [a.tolist(), b.tolist(), [*stats.ttest_1samp(a, 0).confidence_interval(), welch.low / 2, welch.high / 2]]


def friedman(frame):
    values = wide(frame, "best").dropna()
    n, k = values.shape
    test, ranks = stats.friedmanchisquare(*values.T.values), values.rank(axis=1).mean()
    rows = []
    for label, rank in ranks.items():
        rows.append({"label": label, "mean_rank": rank, "chi_sq": test.statistic, "p": test.pvalue})
        if rank > ranks.min():
            q = (rank - ranks.min()) / np.sqrt(k * (k + 1) / (12 * n))
            rows[-1]["p_against_best"] = stats.studentized_range.sf(q, k, np.inf)
    return ["friedman", "--reduce", "best"], rows


def sample(values):
    groups = [values[k::2] for k in range(2)]
    spread = stats.levene(*groups).pvalue if len(values) >= 6 else None
    return {"values": list(values), "normal": stats.shapiro(values).pvalue, "equal": spread}


def costs(size, decimals, misses):
    return np.where(rng.random(size) < misses, np.nan, (100 + rng.normal(size=size)).round(decimals))


def with_nulls(values):
    return [None if np.isnan(value) else value for value in values]


def duel(trials, decimals, misses):
    """Two settings of a race on instances of many scales. A miss is worse than any cost."""
    scales = 2.0 ** rng.integers(0, 12, trials)
    a, b = (costs(trials, decimals, misses) + 1) * scales, costs(trials, decimals, misses) * scales
    differences = np.where(np.isnan(a + b), 2.0 * np.isnan(a) - 2.0 * np.isnan(b), (a - b) / (a + b))
    is_worse = stats.wilcoxon(differences, alternative="greater").pvalue < 0.5
    p = stats.wilcoxon(differences).pvalue
    return {"a": with_nulls(a), "b": with_nulls(b), "a_is_worse": bool(is_worse), "p": p}


def heats(count, size, decimals, misses):
    """Cox's regression with a stratum per heat. A miss is censored behind all costs."""
    features = rng.normal(size=(count * size, 3)).round(2)
    own = (costs(count * size, 6, misses) - features @ [0.8, -0.3, 0]).round(decimals)
    strata = np.arange(count * size) // size
    model = PHReg(np.nan_to_num(own, nan=1e6), features, ~np.isnan(own), strata=strata, ties="breslow")
    fit = model.fit()
    data = {"size": size, "features": features.tolist(), "costs": with_nulls(own)}
    return data | {"weights": list(fit.params), "errors": list(fit.bse), "log_likelihood": fit.llf}


def main():
    balanced = data(3, 4, 3, size=[10, 20])
    unbalanced = data(3, 4, 3, keep=0.5, size=[10, 20, 40])
    holed = data(4, 12, 3, keep=0.7).query("not (algorithm == 'B' and instance < 'i02')")
    ties, many = data(3, 12, 1, decimals=0), data(2, 70, 1, decimals=0)
    single, tiny = data(2, 1, 9), data(3, 2, 1)
    three = ["algorithm", "size", "instance"]
    sets = {
        "balanced": (balanced, [anova(balanced, three, order) for order in (1, 2, 3)]),
        "unbalanced": (
            unbalanced,
            [anova(unbalanced, three, order) for order in (1, 2, 3)]
            + [anova(unbalanced, three[:2], 2, three[2:]), one_way_tukey(unbalanced)]
            + marginal(unbalanced, three[:2], 2, three[2:])
            + marginal(unbalanced, three, 2, []),
        ),
        "holed": (
            holed,
            [anova(holed, ["algorithm", "instance"]), friedman(holed), equivalence(holed, 1.5), ablation(holed)]
            + marginal(holed, ["algorithm"], 1, ["instance"])
            + [paired(holed, "paired-t", r) for r in ("mean", "best", "median")]
            + [paired(holed, k, "mean", a) for k in ("paired-t", "wilcoxon") for a in ("less", "greater")],
        ),
        "ties": (ties, [paired(ties, "wilcoxon"), paired(ties, "paired-t"), friedman(ties), wins(ties)]),
        "many": (many, [paired(many, "wilcoxon"), paired(many, "wilcoxon", "mean", "less")]),
        "single": (single, [paired(single, "paired-t"), paired(single, "wilcoxon")]),
        "tiny": (tiny, [paired(tiny, "paired-t"), *marginal(tiny, ["algorithm"], 1, ["instance"])]),
    }
    lines = [
        json.dumps({"name": name, "csv": frame.to_csv(index=False), "tables": tables})
        for name, (frame, tables) in sets.items()
    ]
    samples = [json.dumps(sample(rng.gamma(3, size=n).round(3))) for n in (3, 4, 5, 6, 11, 12, 80)]
    duels = [duel(6, 4, 0), duel(12, 0, 0.2), duel(30, 6, 0), duel(80, 1, 0.1)]
    rankings = [heats(4, 8, 6, 0), heats(5, 16, 0, 0.2)]
    designs = [(0.05, "two-sided", 4, 1), (0.01, "two-sided", 30, 0.2), (0.05, "greater", 1000, 0.03)]
    powers = [power(*design) for design in designs]
    means = [intervals(rng.normal(size=n).round(3), rng.gamma(2, size=m).round(3)) for n, m in [(2, 3), (12, 5)]]
    made_with = f"SciPy {scipy.__version__}, statsmodels {statsmodels.__version__}"
    separator = ",\n"
    with open("cases.json", "w") as file:
        file.write(f'{{"made_with": "{made_with}",\n"sets": [\n{separator.join(lines)}],\n')
        file.write(f'"duels": {json.dumps(duels)},\n"heats": {json.dumps(rankings)},\n')
        file.write(f'"power": {json.dumps(powers)},\n"intervals": {json.dumps(means)},\n')
        file.write(f'"samples": [\n{separator.join(samples)}]}}\n')


if __name__ == "__main__":
    main()
