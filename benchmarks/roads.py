"""CycIP against HiGHS on random roads, as performance profiles.

Prints a Markdown table and, with --plot, draws the profiles. Building a model is not timed. HiGHS
also measures how far each CycIP answer on a convex road is from an exactly feasible road.
"""

import argparse
import time
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from sdpstart import projections as pj
from sdpstart.projections.samples import random_road

TOL = 5e-4
VARIANTS = {
    "CycIP, dinf": {},
    "CycIP, d2": {"measure": "d2"},
    "CycIP, random, dinf": {"control": "random"},
    "CycIP, random, d2": {"control": "random", "measure": "d2"},
    "CycIP, graded, dinf": {"rule": "graded"},
}


def linear_program(road, target=None, norm=1):
    """A call to HiGHS for a road: any, or the nearest to `target` in the 1-norm or max-norm."""
    n = len(road["stations"])
    steps = sp.eye_array(n - 1, n, k=1, format="csr") - sp.eye_array(n - 1, n)
    slopes = sp.diags_array(1 / np.diff(road["stations"])) @ steps
    least, most = road["min_slope"], road["max_slope"]
    # The variables are the heights, one binary per slope if flat ones are banned, and deviations.
    signs = n - 1 if least else 0
    deviations = 0 if target is None else n if norm == 1 else 1

    def rows(heights, lower, upper, on_signs=None, on_deviations=None):
        m = heights.shape[0]
        on_signs = sp.csr_array((m, signs)) if on_signs is None else on_signs
        on_deviations = sp.csr_array((m, deviations)) if on_deviations is None else on_deviations
        return LinearConstraint(sp.hstack([heights, on_signs, on_deviations]), lower, upper)

    constraints = [rows(slopes[1:] - slopes[:-1], road["min_bend"], road["max_bend"])]
    if signs:
        constraints.append(rows(slopes, -most, -least, -(most + least) * sp.eye_array(signs)))
    else:
        constraints.append(rows(slopes, -most, most))
    if deviations:
        spread = sp.eye_array(n) if norm == 1 else sp.csr_array(np.ones((n, 1)))
        constraints.append(rows(sp.eye_array(n), -np.inf, target, on_deviations=-spread))
        constraints.append(rows(sp.eye_array(n), target, np.inf, on_deviations=spread))

    by_kind = partial(np.repeat, repeats=[n, signs, deviations])
    lower, upper = by_kind([-np.inf, 0, 0]), by_kind([np.inf, 1, np.inf])
    lower[list(road["fixed"])] = upper[list(road["fixed"])] = list(road["fixed"].values())
    return partial(
        milp,
        by_kind([0, 0, 1]),
        constraints=constraints,
        integrality=by_kind([0, 1, 0]),
        bounds=Bounds(lower, upper),
    )


def timed(call):
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def measure(road, ground, max_iter, time_limit):
    """Seconds per method, infinite for a failure, and each CycIP answer's distance to a road."""
    seconds, distances = {}, {}
    solve = partial(pj.intrepid_projections, pj.road_sets(**road), ground, tol=TOL)
    for name, options in VARIANTS.items():
        run, elapsed = timed(partial(solve, max_iter=max_iter, **options))
        seconds[name] = elapsed if run.outcome == "converged" else np.inf
        if run.outcome == "converged" and not road["min_slope"]:
            nearest = linear_program(road, run.x, np.inf)()
            distances[name] = nearest.fun if nearest.success else np.inf
    for name, target in {"HiGHS, any road": None, "HiGHS, least earthwork": ground}.items():
        program = partial(linear_program(road, target), options={"time_limit": time_limit})
        answer, elapsed = timed(program)
        seconds[name] = elapsed if answer.success else np.inf
    return seconds, distances


def report(title, measurements):
    """Print one table, and return each method's times over the best time on each road."""
    names = list(measurements[0][0])
    seconds = np.array([list(times.values()) for times, _ in measurements])
    solved = np.isfinite(seconds)
    best = seconds.min(axis=1, keepdims=True)
    ratios = np.divide(seconds, best, np.full_like(seconds, np.inf), where=solved)
    print(f"\n| {title} | Solved | Fastest | Median seconds | Furthest from a feasible road |")
    print("| --- | --- | --- | --- | --- |")
    for k, name in enumerate(names):
        distances = [found[name] for _, found in measurements if name in found]
        median = f"{np.median(seconds[:, k]):.3f}".replace("inf", "unsolved")
        furthest = f"{max(distances):.1e} m" if distances else ""
        counts = f"{solved[:, k].sum()} of {len(seconds)} | {(ratios[:, k] == 1).sum()}"
        print(f"| {name} | {counts} | {median} | {furthest} |", flush=True)
    return dict(zip(names, ratios.T, strict=True))


def draw(profiles, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(profiles), 4), layout="constrained")
    axes = figure.subplots(1, len(profiles), squeeze=False)[0]
    for ax, (title, ratios) in zip(axes, profiles.items(), strict=True):
        every = np.array(list(ratios.values()))
        factors = np.geomspace(1, 1.5 * every[np.isfinite(every)].max(initial=2), 400)
        for name, ratio in ratios.items():
            ax.plot(factors, (ratio <= factors[:, None]).mean(axis=1), label=name)
        ax.set_xscale("log", base=2)
        ax.set(title=title, xlabel="time over the fastest method's", ylabel="share of roads solved")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--convex", type=int, default=20, help="number of convex roads")
    parser.add_argument("--drained", type=int, default=6, help="number of minimum-slope roads")
    parser.add_argument("--largest", type=int, default=2735, help="stations in the longest road")
    parser.add_argument("--max-iter", type=int, default=5000, help="CycIP's limit")
    parser.add_argument("--time-limit", type=float, default=2.0, help="HiGHS's limit in seconds")
    parser.add_argument("--plot", help="file for the profiles")
    args = parser.parse_args()

    profiles = {}
    for title, count, drained in [("Convex", args.convex, False), ("Drained", args.drained, True)]:
        sizes = np.linspace(341, args.largest, count).astype(int)
        roads = [random_road(n, seed, drained=drained) for seed, n in enumerate(sizes)]
        if roads:
            results = [measure(*road, args.max_iter, args.time_limit) for road in roads]
            profiles[title] = report(title, results)
    if args.plot and profiles:
        draw(profiles, args.plot)


if __name__ == "__main__":
    main()
