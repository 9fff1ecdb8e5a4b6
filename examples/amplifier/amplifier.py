"""Size a two-stage op-amp in ngspice: the least power that meets a bandwidth and a phase margin.

    python amplifier.py [BUDGET]

amplifier.toml is the same campaign without Python. The runs are kept in ./amplifier, and the script resumes.
"""

import sys
from pathlib import Path

import seqdesign as sd

ngspice = sd.Command(
    ["ngspice", "-b", "amplifier.cir"],
    templates=["amplifier.cir"],
    outputs={name: rf"{name}\s*=\s*(\S+)" for name in ("power", "bandwidth", "margin")},  # mW, MHz and degrees
    timeout=60,
    here=Path(__file__).parent,
)
space = {
    "bias": sd.Real(5e-6, 100e-6, log=True),
    "pair": sd.Real(2e-6, 50e-6, log=True),
    "ratio": sd.Real(1, 20, log=True),
    "miller": sd.Real(0.5e-12, 5e-12, log=True),
}
goal = sd.Minimize("power", subject_to=["bandwidth >= 10", "margin >= 60"])

campaign = sd.Campaign(space, ngspice, goal=goal, seed=0, directory="amplifier")
campaign.run(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
print(campaign.answer)
