"""Pin a release: with it installed, run `python tests/released/record.py COMMIT`.

Never run it again for a release that has its folder.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import surface
import uses

import neurofast as nf

if __name__ == "__main__":
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()
    for name, table in {"names": surface.names(), "flags": surface.flags()}.items():
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    fits, others = uses.make()
    answers = {}
    for name, fit in fits.items():
        fit.save(folder / f"{name}.fit.npz")
        answers |= {f"{name}:{key}": value for key, value in uses.answers(fit).items()}
    np.savez_compressed(folder / "answers.npz", **answers)
    (folder / "objects.pickle").write_bytes(pickle.dumps(fits | others))
    nf.ConnectivityGLM().fit(uses.recording(), checkpoint=folder / "checkpoint")
