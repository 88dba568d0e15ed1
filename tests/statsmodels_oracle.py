"""Fits the runs of a `takt explore --json` report again with statsmodels, and compares.

Usage: statsmodels_oracle.py STUDY.json PREDICTION.json
Prints the largest relative difference of each figure, as JSON.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy
from statsmodels.regression.linear_model import OLS


def difference(ours: Any, theirs: Any) -> float:
    return float(numpy.max(numpy.abs(numpy.array(ours) / numpy.array(theirs) - 1)))


def main() -> None:
    study, prediction = (json.loads(Path(name).read_text()) for name in sys.argv[1:])
    model = study["workloads"][0]
    names = [factor["name"] for factor in study["factors"]]
    terms = model["terms"]

    def row(signs: str) -> list[int]:
        return [(-1) ** sum(signs[names.index(n)] == "-" for n in t["factors"]) for t in terms]

    runs = [run for run in model["runs"] if run["fitted"] is not None]
    matrix = numpy.array([row(run["levels"]) for run in runs])
    fit = OLS(numpy.log([run["response"] for run in runs]), matrix).fit()
    alpha = 1 - study["confidence"]
    bounds = fit.conf_int(alpha)[:, 1] - fit.params
    signs = "".join("+" if prediction["levels"][name] == "high" else "-" for name in names)
    interval = fit.get_prediction([row(signs)]).conf_int(obs=True, alpha=alpha)[0]
    differences = {
        "coefficients": difference([t["coefficient"] for t in terms], fit.params),
        "bounds": difference([t["bound"] for t in terms], bounds),
        "error_bound": difference(study["error_bound"], max(bounds)),
        "variance": difference(model["variance"], fit.scale),
        "r_squared": difference(model["r_squared"], fit.rsquared),
        "prediction": difference([prediction["low"], prediction["high"]], numpy.exp(interval)),
    }
    print(json.dumps(differences))


if __name__ == "__main__":
    main()
