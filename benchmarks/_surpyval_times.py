"""The time that SurPyval takes for a Weibull fit to lives in intervals. It runs in any Python that has SurPyval."""

import json
import sys
import timeit

import numpy as np
import surpyval

if __name__ == "__main__":
    lower, upper = np.load(sys.argv[1])
    bounds = np.column_stack([np.where(lower > 0, lower, upper), np.where(np.isinf(upper), lower, upper)])
    censoring = np.select([np.isinf(upper), lower == 0], [1, -1], 2)

    def fit():
        return surpyval.Weibull.fit(x=bounds, c=censoring)

    scale, shape = fit().params
    print(json.dumps({"seconds": min(timeit.repeat(fit, number=1, repeat=3)), "shape": shape, "scale": scale}))
