"""The paper's claims, judged from our results. A claim is (text, our figure, whether it holds)."""

from collections.abc import Iterator

import numpy as np
from experiments import Results, cost_at

Claim = tuple[str, str, bool]
Runs = dict[str, Results]
PROJECTED = ["LH", "NLH", "ALH"]
# By the paper's end times every method's error is of order 1, so errors are compared earlier.
COMPARED_AT = {"torsion": 100, "gravity": 20}


def errors_at(run: Results, t: float) -> dict[str, float]:
    row = int(np.argmin(abs(run.array("times") - t)))
    return {name: float(run.means(name, "error")[row]) for name in run.methods}


def listed(values: dict[str, float], form: str = ".1e") -> str:
    shown = {name: "never" if np.isnan(v) else f"{v:{form}}" for name, v in values.items()}
    return ", ".join(f"{name} {text}" for name, text in shown.items())


def pendulum_claims(runs: Runs) -> Iterator[Claim]:
    torsion = runs["pendulum_torsion"]
    e = errors_at(torsion, COMPARED_AT["torsion"])
    worst = max(e["conjugate"], e["nonlinear"])
    yield "Torsion: both projections improve RK4 significantly", listed(e), worst < e["RK4"] / 3
    ratio = worst / e["Gauss-4"]
    yield "Torsion: they are comparable to Gauss-4", f"{ratio:.2f} of its error at most", ratio < 3
    drift = torsion.methods["conjugate"]["invariants"]["H"]["max_error"]
    yield "Conjugate holds the energy to round-off", f"{drift:.1e}", drift < 1e-14

    seconds = {name: m["seconds"] for name, m in runs["many_torsion"].methods.items()}
    for name, percent in (("conjugate", 3), ("nonlinear", 40)):
        added = 100 * (seconds[name] / seconds["RK4"] - 1)
        yield (
            f"Projection {name} adds about {percent}% to RK4",
            f"{added:.0f}%",
            added < 1.5 * percent,
        )
    ratio = seconds["Gauss-4"] / max(seconds["conjugate"], seconds["nonlinear"])
    yield "Gauss-4 is at least 3 times slower than either", f"{ratio:.1f} times", ratio >= 3

    e = errors_at(runs["pendulum_gravity"], COMPARED_AT["gravity"])
    order = sorted(e, key=lambda name: e[name])
    yield "Gravity: nonlinear is the most accurate", listed(e), order[0] == "nonlinear"
    yield "Gravity: unguarded conjugate is the least", f"{order[-1]} is", order[-1] == "conjugate"

    cost = {m["series"]: 0.0 for m in runs["pendulum_cost"].methods.values()}
    cost = {name: cost_at(runs["pendulum_cost"].curve(name), 1e-6) for name in cost}
    relative = {name: value / cost["RK45"] for name, value in cost.items()}
    adaptive, symplectic = list(cost.values())[:3], list(cost.values())[3:]
    text = "Adaptive methods beat the symplectic ones (time at error 1e-6)"
    yield text, listed(relative, ".1f"), max(adaptive) < np.nanmin(symplectic)


def kepler_claims(runs: Runs) -> Iterator[Claim]:
    for e in (0.6, 0.8, 0.9, 0.99):
        run = runs[f"kepler_cost_{e}"]
        names = dict.fromkeys(method["series"] for method in run.methods.values())
        cost = {name: np.nan_to_num(cost_at(run.curve(name), 1e-5), nan=np.inf) for name in names}
        best = min(cost, key=lambda name: cost[name])
        others = min(value for name, value in cost.items() if name not in PROJECTED)
        ratio = others / min(cost[name] for name in PROJECTED)
        text = f"Kepler, e = {e}: a homogeneous projection is cheapest (at error 1e-5)"
        if best in PROJECTED:
            yield (
                text,
                f"{best} is; the best method without one takes {ratio:.1f} times as long",
                True,
            )
        else:
            yield text, f"{best} is cheaper, at {ratio:.1f} of the best projection's time", False

    long = runs["kepler_long"]
    # Plain DOP853's error is soon the size of the orbit and can grow no more, so the gain shrinks.
    for periods in (1_000, 10_000):
        within = long.array("times") <= 2 * np.pi * periods
        typical = {name: np.median(long.means(name, "error")[within]) for name in long.methods}
        gain = {n: np.log10(typical["DOP853"] / typical[n]) for n in [*PROJECTED, "standard"]}
        text = f"Long run: projection gains 2 to 4 orders (median error over {periods:,} periods)"
        yield text, listed(gain, ".1f"), min(gain.values()) >= 2
    worst = max(i["max_error"] for n, i in long.methods["NLH"]["invariants"].items() if n != "Ay")
    yield "Long run: NLH holds H, L and Ax to about 10 digits", f"{worst:.1e}", worst < 1e-9
    seconds = {name: method["seconds"] for name, method in long.methods.items()}
    relative = {name: seconds[name] / seconds["DOP853"] for name in [*PROJECTED, "standard"]}
    text = "Long run: homogeneous projection takes less time than none"
    yield text, listed(relative, ".2f"), max(relative[name] for name in PROJECTED) < 1


def field_claims(runs: Runs) -> Iterator[Claim]:
    for name, title in (
        ("kdv_4", "KdV, c = 4"),
        ("kdv_8", "KdV, c = 8"),
        ("camassa_holm_2", "CH, c = 2"),
    ):
        run = runs[name]
        ends = {
            method: np.load(run.folder / method / "members.npy")["t"][0] for method in run.methods
        }
        figure = f"peak {run.array('all/final').max():.1f}; last time: {listed(ends, '.0f')}"
        survivors = [method for method, end in ends.items() if end == 100]
        yield f"{title}: only holding all invariants is stable", figure, survivors == ["all"]


def ranking_rows(runs: Runs) -> list[list[str]]:
    rows = [["pendulum", "starts", "mean error, best first", "pairs in the 10-start order"]]
    for kind, t in COMPARED_AT.items():
        few, many = (errors_at(runs[f"{size}_{kind}"], t) for size in ("pendulum", "many"))
        pairs = [(a, b) for a in few for b in few if few[a] < few[b]]
        swapped = [f"{a} and {b}" for a, b in pairs if many[a] > many[b]]
        verdict = f"{len(pairs) - len(swapped)} of {len(pairs)}"
        verdict += f"; not {'; '.join(swapped)}" if swapped else ""
        for starts, errors, note in (("10", few, ""), ("100,000", many, verdict)):
            rows.append(
                [kind, starts, listed(dict(sorted(errors.items(), key=lambda e: e[1]))), note]
            )
    return rows
