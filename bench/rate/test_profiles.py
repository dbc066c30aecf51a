"""The five profiles, against the first release."""

import numpy as np

from bench.rate.profiles import PROFILES, mean_errors


def test_profiles_lose_nothing(release, table):
    rows = []
    for shape, n in ((2.4, 100), (1, 40), (0.5, 40)):
        ours, old = mean_errors(n, shape), release(mean_errors, n, shape)
        for name, errors in (("neurofast", ours), ("first release", old)):
            found = dict(
                zip([*PROFILES, "mean"], np.round([*errors, np.mean(errors)], 2), strict=True)
            )
            rows.append({"κ": shape, "by": name, **found})
    table(
        "The five profiles, against the first release: mean absolute error (Hz)",
        rows,
        "The same trains of 4 s for both: 100 a profile with κ = 2.4, and otherwise 40. Target: "
        "the profiles as defined, at κ = 2.4, lose nothing (a mean no higher, and none over 2% "
        "higher). Irregular trains pay a little at jumps for the gain on smooth rates, and for the "
        "caution with clusters.",
    )
    assert rows[0]["mean"] <= rows[1]["mean"]
    assert all(rows[0][name] <= 1.02 * rows[1][name] for name in PROFILES)
